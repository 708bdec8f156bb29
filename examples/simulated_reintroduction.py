"""Write the example table of that name, with NumPy alone."""

import numpy as np

rng, size = np.random.default_rng(0), 12
print("year,count,rain,released,true_size")
for year in range(1981, 2021):
    rain, released = round(rng.normal(800, 150)), 6 * (1982 <= year <= 1989)
    if year > 1981:
        breeding = size + released
        growth = 1.3 ** (1 - breeding / 150) * np.exp(0.001 * (rain - 800))
        size = rng.poisson(breeding * growth * rng.gamma(200, 0.005))
    variance = np.log1p(0.1**2)
    count = round(size * rng.lognormal(-variance / 2, np.sqrt(variance)))
    print(f"{year},{count},{rain},{released},{size}")
