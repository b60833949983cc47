"""Ray-trace the five links in Sionna RT's street canyon, and compare methods on them.

    pip install ".[sionna]"
    python examples/sionna/street_canyon.py [DRAWS [FOLDER]]

Sionna has no class for a surface, so the surface is an antenna array: it receives from Alice, and sends to Bob and Eve.
Its elements have the one-sided pattern of 3GPP TR 38.901, so next to nothing passes through its back.
"""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import sionna.rt as rt

from irs_env import Scenario, load_channels
from irs_experiments import compare

CARRIER_HZ = 2.4e9
FREQUENCIES_HZ = 1e6 * np.arange(12)  # the subcarriers' offsets from the carrier
RAYS = 100_000
SPREAD_M = 3.0  # Bob and Eve stand anywhere within this of their places, in x and in y

# Path loss is real here, so there is far less to harvest than in the paper, and the noise is that of real receivers.
SCENARIO = Scenario(
    harvester_efficiency=0.5,
    harvest_target_dbm=-28,
    irs_noise_dbm=-90,
    antenna_noise_dbm=-100,
    processing_noise_dbm=-80,
    eve_noise_dbm=-100,
)


class Node(NamedTuple):
    rows: int
    columns: int
    places: np.ndarray  # (draws, 3), or (1, 3) if it stays put; in metres
    azimuth: float = 0.0  # the direction of its broadside
    pattern: str = "iso"  # each antenna's radiation pattern


def trace(scene: rt.Scene, sender: Node, receiver: Node) -> np.ndarray:
    """(receivers, rx antenna, 1, tx antenna, 1, subcarrier), as Sionna lays it out."""
    for name in [*scene.transmitters, *scene.receivers]:
        scene.remove(name)
    scene.tx_array, scene.rx_array = (
        rt.PlanarArray(num_rows=node.rows, num_cols=node.columns, pattern=node.pattern, polarization="V")
        for node in (sender, receiver)
    )
    scene.add(rt.Transmitter("sender", position=sender.places[0].tolist(), orientation=[sender.azimuth, 0, 0]))
    for index, place in enumerate(receiver.places):
        scene.add(rt.Receiver(f"receiver-{index}", position=place.tolist(), orientation=[receiver.azimuth, 0, 0]))
    paths = rt.PathSolver()(scene, max_depth=3, samples_per_src=RAYS, refraction=False)
    # The links must keep their true delays, since the surface's path adds to the direct one.
    return paths.cfr(FREQUENCIES_HZ, normalize_delays=False, out_type="numpy")


def draw_picture(scene: rt.Scene, nodes: dict[str, Node], path: Path) -> None:
    """Alice is red, the surface yellow, Bob's places blue and Eve's black."""
    colours = {"alice": (1, 0, 0), "irs": (1, 0.8, 0), "bob": (0, 0.45, 1), "eve": (0, 0, 0)}
    for name in [*scene.transmitters, *scene.receivers]:
        scene.remove(name)
    for name, node in nodes.items():
        radius_m = 0.6 if len(node.places) == 1 else 0.2
        for index, place in enumerate(node.places):
            scene.add(rt.Receiver(f"{name}-{index}", place.tolist(), color=colours[name], display_radius=radius_m))
    camera = rt.Camera(position=[-32, -3, 17], look_at=[2, 1, 2])
    scene.render_to_file(camera=camera, filename=str(path), resolution=(640, 400), num_samples=32)


def main(draws: int = 100, folder: str = "runs/street-canyon") -> None:
    rng = np.random.default_rng(0)

    def around(x: float, y: float) -> np.ndarray:
        return np.array([x, y, 1.5]) + SPREAD_M * rng.uniform(-1, 1, (draws, 3)) * [1, 1, 0]

    nodes = {
        "alice": Node(1, 4, np.array([[-6.0, -5.0, 4.0]])),
        "irs": Node(5, 8, np.array([[2.0, 9.0, 4.0]]), -np.pi / 2, "tr38901"),  # it faces the street
        "bob": Node(1, 2, around(6, 4)),
        "eve": Node(1, 2, around(2, -3)),
    }
    scene = rt.load_scene(rt.scene.simple_street_canyon)
    scene.frequency = CARRIER_HZ
    links = {}
    for link in ("alice_bob", "alice_irs", "irs_bob", "alice_eve", "irs_eve"):
        sender, receiver = link.split("_")
        links[link] = trace(scene, nodes[sender], nodes[receiver])

    out = Path(folder)
    out.mkdir(parents=True, exist_ok=True)
    np.savez(out / "channels.npz", **links)
    draw_picture(scene, nodes, out / "street_canyon.jpg")
    channels = load_channels(out / "channels.npz", axes=("draw", "rx", "-", "tx", "-", "subcarrier"))
    print(compare(["zf", "bcd", "direct"], SCENARIO, channels=channels, out=out, overwrite=True))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]), *sys.argv[2:3])
