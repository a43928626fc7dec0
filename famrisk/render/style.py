"""The colours and sizes of every figure."""

# Okabe and Ito's colours; a shape or a dash always tells the series apart too.
BLUE, VERMILION, GREY, INK, STRIPE = "#0072B2", "#D55E00", "#666666", "#1A1A1A", "#F3F5F7"
SKY = "#56B4E9"
WIDTH = 7.2  # inches: a journal's two columns
FONTS = ["DejaVu Sans", "Verdana"]
TEXT_SIZE, TICK_SIZE, SPINE_WIDTH = 8.5, 8, 0.6  # points
