"""Why a plan is short or late, and which limits would have to change."""
