"""How busy 32 workers stay on sleeping trials of uneven length: exponential, with a mean of 0.5 s.

Busy is the trials' own time over the workers' time, from the start of an analysis to its end.
"""

import random
import tempfile
import time

import fera

WORKERS = 32


def sleeper(x):
    time.sleep(random.Random(x.tobytes()).expovariate(2))
    return x.sum() / len(x) ** 0.5


def main() -> None:
    inputs = {"x": fera.Normal(mean=0, std=1, size=63)}
    with (
        tempfile.TemporaryDirectory() as folder,
        fera.Campaign(fera.Model(sleeper, inputs), folder, workers=WORKERS, progress=False) as campaign,
    ):
        campaign.run(fera.MDRM())  # starts every worker's process
        for method in (fera.MonteCarlo(samples=4000), fera.SubsetSimulation(samples=1000)):
            start = time.perf_counter()
            count = campaign.run(method, "y > 2.8").new_trials
            took = time.perf_counter() - start
            busy = float(campaign.trials.duration[-count:].sum()) / (WORKERS * took)
            print(f"{method.name}: {count} trials in {took:.0f} s, workers busy {busy:.1%}")


if __name__ == "__main__":
    main()
