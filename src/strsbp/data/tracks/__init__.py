"""Long recordings with labels along time: finding, reading, splitting and cropping them."""
