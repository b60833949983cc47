PYTHON ?= python3
BIN := .venv/bin
CLI := $(BIN)/irs-swipt
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: demo test lint bench pretrained trainings results figures animation

demo: .venv/fast
	$(BIN)/python train.py

test: .venv/dev
	$(BIN)/python -m pytest --quiet --numprocesses auto --maxprocesses 4

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/dev
	$(BIN)/python benchmarks/speed.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/fast .venv/dev: .venv/%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[$*]"
	touch $@

# The commands behind the packaged agent and the docs. Each resumes if it was stopped.

pretrained: .venv/fast
	$(CLI) train --algo unrolled --steps 2000000 --out runs/pretrained --resume --baselines zf --mix \
	  n_elements=16 n_elements=100 receive_gain_db=12 receive_gain_db=12,irs=passive n_eve=3 n_eve=4 \
	  normalize_taps=True normalize_taps=True,n_elements=64,alice_power_dbm=30
	cp runs/pretrained/agent.json runs/pretrained/weights.safetensors agents/pretrained/

TRAIN := $(CLI) train --resume --baselines zf
MLP := --control full --enforce-budgets --steps 500000

trainings: .venv/fast
	$(TRAIN) --out runs/results/ppo --seeds 3
	$(TRAIN) --out runs/results/sac --algo sac
	$(TRAIN) --out runs/results/td3 --algo td3
	$(TRAIN) --out runs/results/unrolled --algo unrolled
	$(TRAIN) --out runs/results/unrolled-4 --algo unrolled --episode-length 4 --steps 150000
	$(TRAIN) --out runs/results/unrolled-2 --algo unrolled --episode-length 2 --steps 80000
	$(TRAIN) --out runs/results/mlp $(MLP)
	$(CLI) train --resume --out runs/results/mlp-fixed $(MLP) --fixed-channel --baselines bcd --draws 2

results: trainings
	$(BIN)/python benchmarks/results.py

figures: .venv/fast
	$(CLI) figures --out runs/figures
	cp runs/figures/*.png runs/figures/*.csv docs/figures/

animation: .venv/fast
	$(BIN)/python examples/animation.py docs/figures/pretrained.gif
