"""The colours, shapes and legends with which a kind of data says how it is shown. `render` draws them."""
