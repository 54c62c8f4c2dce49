"""Steps of a solve that both models have: steady replans, and scales for penalties."""
