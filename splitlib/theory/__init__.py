"""What the paper's theorems say about a model: assumptions, ranks, bounds, the flow's check."""
