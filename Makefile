PYTHON ?= python3
BIN := .venv/bin
CLI := $(BIN)/irs-swipt
PYTEST := $(BIN)/python -m pytest --quiet --numprocesses auto --maxprocesses 4
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: demo test test-slow test-lowest test-sionna lint docs picture notebook best-known leaderboard stress bench large pretrained pretrained-full trainings results model-card compact figures animation street-canyon

# Plain NumPy, because compiling the kernels would take longer than they save here.
DEMO := IRS_SWIPT_PLAIN=1 $(BIN)/python train.py --overwrite --draws 8 --checkpoints 10

demo: .venv/fast
	$(DEMO) --out runs/demo/known --steps 20480 --baselines zf bcd
	$(DEMO) --out runs/demo/uncertain --control compact --csi-error-eve 0.1 --steps 81920 \
	  --baselines bcd robust constant=constant:generations=25

test: .venv/dev
	$(PYTEST) -m "not slow and not sionna"

test-slow: .venv/dev
	$(PYTEST) -m slow

test-lowest: .venv/lowest/installed
	.venv/lowest/bin/python -m pytest --quiet --numprocesses auto --maxprocesses 4 -m "not slow" \
	  tests/irs_experiments/cli tests/irs_env/io tests/irs_env/envs

test-sionna: .venv/dev .venv/sionna
	$(BIN)/python -m pytest --quiet -m sionna

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/docs
	$(BIN)/mkdocs build
	@echo "Open site/index.html"

stress: .venv/dev
	$(BIN)/python benchmarks/stress.py 0 299

bench: .venv/dev
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/waiting.py

large: .venv/fast
	$(BIN)/python benchmarks/large.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/fast .venv/dev .venv/docs .venv/sionna: .venv/%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[$*]"
	touch $@

.venv/lowest/installed: pyproject.toml constraints.txt .ci/lowest.py | $(BIN)/python
	$(PYTHON) -m venv --clear .venv/lowest
	$(BIN)/python .ci/lowest.py > .venv/lowest/constraints.txt
	.venv/lowest/bin/python -m pip install --quiet --constraint .venv/lowest/constraints.txt \
	  --editable ".[minari,video]" pytest pytest-timeout pytest-xdist
	touch $@

# The commands behind the packaged agent and the docs. Each resumes if it was stopped.

pretrained: .venv/fast
	$(CLI) train --algo unrolled --steps 900000 --out runs/pretrained --resume --baselines zf --mix \
	  n_elements=16 n_elements=100 receive_gain_db=12 receive_gain_db=12,irs=passive n_eve=3 n_eve=4 \
	  normalize_taps=True normalize_taps=True,n_elements=64,alice_power_dbm=30
	cp runs/pretrained/agent.json runs/pretrained/weights.safetensors agents/pretrained/

HIGH_GAIN := receive_gain_db=12
ALL_LINKS = csi_error_bob=$(1),csi_error_eve=$(1)
SIGHT = rician_alice_irs=$(1),rician_irs_bob=$(1),rician_irs_eve=$(1)
SCARCE := normalize_taps=True

# The mix adds what random scenarios seldom or never have. An entry that stands twice gets twice the turns.
pretrained-full: .venv/fast
	$(CLI) train --algo equivariant --steps 96000 --learning-rate 0.001 --random-scenarios 0.5 --checkpoints 12 \
	  --start-from tests/releases/1.1.0/pretrained-full \
	  --out runs/pretrained-full --resume --baselines --mix \
	  csi_error_eve=0.1 $(SCARCE) $(call SIGHT,10) n_eve=6 $(call ALL_LINKS,0.1) $(SCARCE) phase_bits=1 \
	  $(call SIGHT,100) csi_error_eve=1 harvest_target_dbm=-2 n_eve=4 $(call ALL_LINKS,0.005) $(SCARCE) \
	  $(HIGH_GAIN),irs=passive $(call SIGHT,30) n_subcarriers=48,n_elements=96 $(HIGH_GAIN),irs=none $(SCARCE) \
	  $(call SIGHT,5),rician_alice_bob=5,rician_alice_eve=5,irs_noise_dbm=-70,eve_noise_dbm=-85 \
	  csi_error_bob=0.05,csi_error_eve=0.3 n_eve=6 $(call SIGHT,100) $(SCARCE),n_elements=48,rician_alice_irs=1
	cp runs/pretrained-full/agent.json runs/pretrained-full/weights.safetensors agents/pretrained-full/

TRAIN := $(CLI) train --resume --baselines zf
MLP := --control full --enforce-budgets --steps 500000

trainings: .venv/fast
	$(TRAIN) --out runs/results/ppo --seeds 3
	$(TRAIN) --out runs/results/sac --algo sac
	$(TRAIN) --out runs/results/td3 --algo td3
	$(TRAIN) --out runs/results/unrolled --algo unrolled
	$(TRAIN) --out runs/results/unrolled-4 --algo unrolled --episode-length 4 --steps 100000 --learning-rate 0.003
	$(TRAIN) --out runs/results/unrolled-2 --algo unrolled --episode-length 2 --steps 60000 --learning-rate 0.003
	$(TRAIN) --out runs/results/mlp $(MLP)
	$(CLI) train --resume --out runs/results/mlp-fixed $(MLP) --fixed-channel --baselines bcd --draws 2

AGENTS := $(foreach name,sac td3 unrolled mlp mlp-fixed,$(name)=runs/results/$(name))
SEEDS := ppo=runs/results/ppo/seed-0 ppo-seed-1=runs/results/ppo/seed-1 ppo-seed-2=runs/results/ppo/seed-2
COMPARE := $(CLI) compare --draws 200 --overwrite --methods
SWEEP := $(CLI) sweep --draws 200
ELSEWHERE := $(SWEEP) --methods bcd direct gradient pretrained

results: trainings
	$(COMPARE) random zf bcd direct gradient constant pretrained pretrained-full --out runs/results/built-in
	cp runs/results/built-in/score_against_time.png docs/figures/
	$(COMPARE) bcd $(SEEDS) $(AGENTS) --out runs/results/trained
	$(COMPARE) $(foreach n,2 4,gradient:steps=$(n) unrolled-$(n)=runs/results/unrolled-$(n)) \
	  gradient:steps=200 --out runs/results/steps
	$(CLI) compare --overwrite --out runs/results/long \
	  --methods bcd direct pretrained bcd-long=bcd:tolerance=1e-6,max_iterations=3000
	$(ELSEWHERE) --vary n_elements=16,100 --out runs/results/elements
	$(ELSEWHERE) --vary n_eve=3,4 --out runs/results/eve
	$(ELSEWHERE) --vary irs=active,passive,none --preset high-gain --out runs/results/high-gain
	$(SWEEP) --methods robust pretrained-full --vary csi_error_eve=0.01,0.1,1 --out runs/results/uncertain-eve
	$(SWEEP) --methods robust pretrained-full --vary csi_error_bob+csi_error_eve=0.001,0.1 \
	  --out runs/results/uncertain-all
	$(SWEEP) --methods direct pretrained-full --vary rician_alice_irs+rician_irs_bob+rician_irs_eve=10,100 \
	  --out runs/results/line-of-sight

model-card: .venv/fast
	$(BIN)/python benchmarks/learned_design.py

COMPACT := $(CLI) train --resume --control compact
COMPACT_ALGOS := ppo sac td3
compact_agents = $(foreach algo,$(COMPACT_ALGOS),$(foreach seed,0 1 2,$(algo)-$(seed)=runs/compact/$(algo)-$(1)/seed-$(seed)))
ERRORS := csi_error_eve=0.1 csi_error_eve=1 $(call ALL_LINKS,0.1)

compact: .venv/fast
	$(COMPACT) --out runs/compact/mix --mix $(ERRORS) --reward score --steps 1500000 --baselines zf --draws 200
	for algo in $(COMPACT_ALGOS); do for error in 0 0.1; do \
	  $(COMPACT) --out runs/compact/$$algo-$$error --algo $$algo --csi-error-eve $$error --seeds 3 --baselines \
	  || exit; done; done
	$(COMPARE) bcd direct constant $(call compact_agents,0) --out runs/compact/known
	$(COMPARE) bcd direct robust constant $(call compact_agents,0.1) --csi-error-eve 0.1 \
	  --out runs/compact/uncertain
	$(BIN)/python benchmarks/stock_ppo.py

best-known: .venv/fast
	$(BIN)/python benchmarks/freeze_tasks.py

LEADERBOARD := $(CLI) benchmark --out runs/leaderboard --methods

leaderboard: .venv/fast
	$(LEADERBOARD) search robust:track=True robust direct pretrained-full pretrained constant gradient bcd zf random
	$(LEADERBOARD) rate-max bcd-no-an bcd-fixed-split bcd-fixed-irs --draws 32
	cp runs/leaderboard/summary.csv docs/figures/leaderboard.csv

picture: .venv/fast
	$(BIN)/python docs/scripts/draw_system.py

notebook: .venv/dev
	$(BIN)/jupytext --to ipynb --update docs/tutorial.md

figures: .venv/fast
	$(CLI) figures --draws 32 --out runs/figures
	cp runs/figures/*.png runs/figures/*.csv docs/figures/

animation: .venv/fast
	$(BIN)/python examples/animation.py docs/figures/pretrained.gif

street-canyon: .venv/fast .venv/sionna
	$(BIN)/python examples/sionna/street_canyon.py
	cp runs/street-canyon/street_canyon.jpg docs/figures/
