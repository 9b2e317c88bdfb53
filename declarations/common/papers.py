"""The sources of the methods, as the help and the reports cite them."""

SPECTRAL = (
    "Florinsky and Pankratov, “A universal spectral analytical method for digital terrain modeling”"
)
TREND = (
    "Shiba, Yamamoto and Sasaki, “Quantification of Terrain Variation in Mountainous Regions based "
    "upon Numerical Map Analysis by means of Electronic Computer (I)”"
)
SAMPLING = "Fritsch, “Some experience with the determination of the optimum sampling density”"
KALMAN = "Wang, “Applying two dimensional Kalman filtering for digital terrain modelling”"
ODETLAP = "Xie, Franklin and Tracy, “Slope Preserving Lossy Terrain Compression”"
