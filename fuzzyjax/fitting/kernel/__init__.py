"""The pure, differentiable maximisation that every fit runs."""
