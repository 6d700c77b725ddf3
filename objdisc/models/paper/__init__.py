"""The networks of Besbinar and Frossard, on layers as large as the frame."""
