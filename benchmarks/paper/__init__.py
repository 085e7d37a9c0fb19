"""The experiments of Kitagawa's paper at its own sizes, on the book's data."""
