"""The planner's pages as `vmi ui` serves them, with their actions."""
