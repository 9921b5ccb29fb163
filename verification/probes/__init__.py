"""What single steps show: order conditions, von Neumann factors and the stability region."""
