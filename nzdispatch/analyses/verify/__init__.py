"""`verify`: a study's base, compared with the prices that were published."""
