import gymnasium as gym
import numpy as np

ID = "ActiveIRS-SWIPT-v0"


def started(scenario, seed=0, **settings):
    env = gym.make(ID, scenario=scenario, **settings)
    env.action_space.seed(seed)
    return env, env.reset(seed=seed)[0]


def test_text_and_pictures_show_the_state(small):
    env, _ = started(small, render_mode="ansi")
    rate = env.step(np.append(env.action_space.sample()[:-2], [0.5, 0]))[4]["secrecy_rate"]
    assert f"secrecy rate {rate:.1f}" in env.render()
    assert "35.76 dBm, at most 34.00  VIOLATED" in env.render()
    env, _ = started(small, render_mode="rgb_array", control="surface")
    before = env.render()
    env.step(env.action_space.sample())
    assert (before.shape, before.dtype) == ((384, 640, 3), np.uint8)
    assert (env.render() != before).any()


def test_the_human_window_opens_and_closes(small):
    from matplotlib import pyplot

    env, _ = started(small, render_mode="human")
    opened = len(pyplot.get_fignums())
    env.close()
    assert len(pyplot.get_fignums()) == opened - 1


def test_record_video_works(small, tmp_path):
    env = gym.make(ID, scenario=small, render_mode="rgb_array", episode_length=2)
    env = gym.wrappers.RecordVideo(env, str(tmp_path / "video"))
    env.reset(seed=0)
    env.step(env.action_space.sample())
    env.close()
    assert next((tmp_path / "video").glob("*.mp4")).stat().st_size > 1000
