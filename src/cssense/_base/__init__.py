"""What every layer shares: types, input checks, results, optional imports and compilation."""
