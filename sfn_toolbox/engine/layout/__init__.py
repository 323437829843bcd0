"""An instance laid out for compiled kernels, and one testpoint's margin. Both the search and the bound read these."""
