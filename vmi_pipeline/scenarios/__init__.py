"""What-if plans: changing the inputs, planning them beside the base plan, and comparing."""
