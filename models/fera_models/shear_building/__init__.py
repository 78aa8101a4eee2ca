"""Two storeys updated from their frequencies: a posterior with two modes."""
