"""Feature manifolds. `base.Manifold` is the contract; every other module is one geometry or its arithmetic."""
