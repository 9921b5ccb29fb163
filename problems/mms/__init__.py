"""The method of manufactured solutions, and its source terms as code in other languages."""
