"""Steel-frame trials a second as a flat script, as a share of the same model's speed as a function.

Each round gives both the same points, with their workers already started. The order within a round alternates, so that
the machine's drift falls on both alike.
"""

import argparse
import contextlib
import statistics
import tempfile
import time
from pathlib import Path

import fera
import fera_models
from fera.campaign.campaign_file import read_campaign

CAMPAIGN = Path(fera_models.__file__).parent / "steel_frame" / "campaign.toml"
SCRIPT = Path(__file__).parent / "flat_frame" / "frame.py"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=10)
    parser.add_argument("--samples", type=int, default=1500)
    options = parser.parse_args()
    function = read_campaign(CAMPAIGN).model
    script = fera.Model(script=SCRIPT, inputs=function.inputs, responses={"drift": "drift"}, timeout=function.timeout)

    ratios = []
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        campaigns = {}
        for name, model in {"function": function, "script": script}.items():
            campaign = fera.Campaign(model, f"{folder}/{name}.zarr", dashboard=False, progress=False)
            campaigns[name] = stack.enter_context(campaign)
            campaign.run(fera.MonteCarlo(samples=200))

        for seed in range(1, options.rounds + 1):
            rates = {}
            means = {}
            for name in sorted(campaigns, reverse=seed % 2 == 0):
                campaigns[name].seed = seed
                start = time.perf_counter()
                result = campaigns[name].run(fera.MonteCarlo(samples=options.samples))
                rates[name] = result.new_trials / (time.perf_counter() - start)
                means[name] = result.responses["drift"].mean
            ratios.append(rates["script"] / rates["function"])
            print(
                f"script {rates['script']:.0f}/s, function {rates['function']:.0f}/s, ratio {ratios[-1]:.3f}; "
                f"the mean drifts differ by {abs(means['script'] - means['function']):.1e} m"
            )
    print(f"median ratio {statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})")


if __name__ == "__main__":
    main()
