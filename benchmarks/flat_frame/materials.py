# One value for each of the 21 members.
E = [200e9] * 21
fy = [300e6] * 21
b = [0.02] * 21
