"""The grids and the discretisations in space that stand behind `System`."""
