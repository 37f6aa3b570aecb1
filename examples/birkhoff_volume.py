"""The volume of the doubly stochastic matrices, beside Beck and Pixton's exact values."""

import math

import mhar_dist as md

if __name__ == "__main__":
    print(" k  dim   log-volume          exact")
    for k, exact in ((3, 9 / 8), (10, 8.782005e-46)):
        v = md.volume(md.birkhoff(k), error=0.02, seed=0)
        print(f"{k:2} {v.dim:4}  {v.log_volume:8.3f} +- {v.stderr:.3f}  {math.log(exact):8.3f}")
