"""The built-in methods of `solve`, which `built_in` lists, and protection on demand."""
