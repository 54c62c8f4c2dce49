"""The paper's model: one period, in which goods cross the whole network."""
