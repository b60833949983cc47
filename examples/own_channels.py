"""Load channels that MATLAB code saved in its own way, and use them in the environment and in a table."""

import tempfile
from pathlib import Path

import gymnasium as gym
from scipy.io import savemat

from irs_env import Scenario, load_channels, sample_channels
from irs_experiments import compare

names = {"alice_bob": "Hd", "alice_irs": "G", "irs_bob": "Hr", "alice_eve": "He", "irs_eve": "Hre"}

with tempfile.TemporaryDirectory() as folder:
    # A stand-in for your file: links in a struct, draws last, and Hr conjugate-transposed.
    made = sample_channels(Scenario(n_elements=24), 0, batch=5)
    links = {name: getattr(made, link).transpose(2, 3, 1, 0) for link, name in names.items()}
    links["Hr"] = links["Hr"].conj().swapaxes(0, 1)
    savemat(Path(folder, "mine.mat"), {"chan": links})

    channels = load_channels(
        Path(folder, "mine.mat"),
        names={link: f"chan.{name}" for link, name in names.items()},
        axes=("rx", "tx", "subcarrier", "draw"),
        conjugate_transpose=("irs_bob",),
    )

print("Elements:", gym.make("ActiveIRS-SWIPT-v0", channels=channels).unwrapped.scenario.n_elements)
print(compare(["zf", "direct"], channels=channels))
