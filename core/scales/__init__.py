"""The height and the width of forms of every size, and a picture of them."""
