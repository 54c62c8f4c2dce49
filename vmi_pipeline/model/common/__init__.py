"""What both models use: a period's inputs, its network, the rules of lanes and plants."""
