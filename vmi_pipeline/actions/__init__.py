"""What a planner does to published plans: approve, reopen, edit and export them."""
