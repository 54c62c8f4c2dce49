"""What must follow whenever a period is published or withdrawn, by whichever route."""
