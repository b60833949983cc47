PYTHON ?= python3
BIN := .venv/bin
CLI := $(BIN)/irs-swipt
PYTEST := $(BIN)/python -m pytest --quiet --numprocesses auto --maxprocesses 4
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: demo test test-slow test-lowest test-sionna lint docs stress bench pretrained pretrained-full pretrained-ppo \
  best-known learners leaderboard leaderboard-small headline results whole-design efficiency variations \
  street-canyon large link-budget model-card figures tables picture notebook animation

# Plain NumPy, because compiling the kernels would take longer than they save here.
demo: .venv/fast
	IRS_SWIPT_PLAIN=1 $(BIN)/python train.py --steps 20480 --checkpoints 10 --baselines zf bcd --draws 16 \
	  --out runs/demo/ppo --overwrite
	@echo "Open runs/demo/ppo/learning_curve.png"

test: .venv/dev
	$(PYTEST) -m "not slow and not sionna"

test-slow: .venv/dev
	$(PYTEST) -m slow

test-lowest: .venv/lowest/installed
	.venv/lowest/bin/python -m pytest --quiet --numprocesses auto --maxprocesses 4 -m "not slow" \
	  tests/irs_experiments/cli tests/irs_env/io tests/irs_env/envs tests/test_libraries.py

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
	$(BIN)/python benchmarks/stress.py 0 224

bench: .venv/dev
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/waiting.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/fast .venv/dev .venv/docs .venv/sionna: .venv/%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[$*]"
	touch $@

.venv/lowest/installed: pyproject.toml constraints.txt .ci/lowest.py | $(BIN)/python
	$(PYTHON) -m venv --clear .venv/lowest
	$(BIN)/python .ci/lowest.py minari video > .venv/lowest/constraints.txt
	.venv/lowest/bin/python -m pip install --quiet --no-compile --constraint .venv/lowest/constraints.txt \
	  --editable ".[minari,video]" pytest pytest-timeout pytest-xdist
	touch $@

# The commands behind the packaged agents and the docs. Each resumes if it was stopped.

pretrained: .venv/fast
	$(CLI) train --algo unrolled --steps 900000 --out runs/pretrained --resume --baselines zf --compensate-power --mix \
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
	  --out runs/pretrained-full --resume --baselines --compensate-power --mix \
	  csi_error_eve=0.1 $(SCARCE) $(call SIGHT,10) n_eve=6 $(call ALL_LINKS,0.1) $(SCARCE) phase_bits=1 \
	  $(call SIGHT,100) csi_error_eve=1 harvest_target_dbm=-2 n_eve=4 $(call ALL_LINKS,0.005) $(SCARCE) \
	  $(HIGH_GAIN),irs=passive $(call SIGHT,30) n_subcarriers=48,n_elements=96 $(HIGH_GAIN),irs=none $(SCARCE) \
	  $(call SIGHT,5),rician_alice_bob=5,rician_alice_eve=5,irs_noise_dbm=-70,eve_noise_dbm=-85 \
	  csi_error_bob=0.05,csi_error_eve=0.3 n_eve=6 $(call SIGHT,100) $(SCARCE),n_elements=48,rician_alice_irs=1
	cp runs/pretrained-full/agent.json runs/pretrained-full/weights.safetensors agents/pretrained-full/

COMPACT := $(CLI) train --control compact --reward score --resume --baselines

# It is trained on episodes of 16 steps, and packaged to play 32.
pretrained-ppo: .venv/fast
	$(COMPACT) --suite core --steps 2400000 --learning-rate 0.002 --checkpoints 12 --out runs/pretrained-ppo
	cp runs/pretrained-ppo/weights.safetensors agents/pretrained-ppo/
	sed 's/^ "episode_length": 16/ "episode_length": 32/' runs/pretrained-ppo/agent.json > agents/pretrained-ppo/agent.json

best-known: .venv/fast
	$(BIN)/python benchmarks/freeze_tasks.py

# The learning rates were chosen on validation draws.
LEARN := $(COMPACT) --steps 200000 --seeds 3 --checkpoints 5 --draws 2 --learning-rate 0.003

learners: .venv/fast
	$(LEARN) --suite core --algo ppo --out runs/learners/ppo
	$(LEARN) --suite core --algo sac --out runs/learners/sac
	$(LEARN) --suite core --algo td3 --out runs/learners/td3
	$(LEARN) --suite core --algo ddpg --out runs/learners/ddpg
	$(CLI) train --suite core --steps 600000 --seeds 3 --checkpoints 10 --draws 2 --out runs/learners/ppo-full \
	  --resume --baselines
	$(LEARN) --suite hard --algo ppo --out runs/learners/ppo-on-hard
	$(CLI) train --suite hard --algo equivariant --start-from pretrained-full --steps 5000 --learning-rate 0.0002 \
	  --checkpoints 2 --out runs/learners/fine-tuned --resume --baselines

# Each run has the default settings, and is a target of its own, so that `make -j` trains several at a time.
SMALL_LEARNERS := ppo-full ppo-full-mlp ppo-full-blind ppo-phases $(foreach algo,sac td3 ddpg,$(algo)-phases $(algo)-full)
SMALL_RUNS := $(foreach learner,$(SMALL_LEARNERS),$(foreach task,sight swipt rayleigh,$(learner)/small-$(task)))
PART = $(word $(1),$(subst -, ,$(*D)))
VARIANT_mlp := --policy mlp
VARIANT_blind := --blind

runs/learners/small/%/table.md: | .venv/fast
	$(CLI) train --task $(*F) --algo $(call PART,1) --control $(call PART,2) $(VARIANT_$(call PART,3)) \
	  --seeds 3 --checkpoints 10 --out $(@D) --resume --draws 2 --baselines

leaderboard-small: $(SMALL_RUNS:%=runs/learners/small/%/table.md)
	$(BIN)/python benchmarks/leaderboard.py small

leaderboard: learners leaderboard-small
	$(BIN)/python benchmarks/leaderboard.py core hard

KEEP = $(BIN)/python benchmarks/scores.py $@

headline: .venv/fast
	$(CLI) train --steps 20480 --checkpoints 10 --baselines random zf bcd direct --draws 200 --out runs/headline/ppo --resume
	$(CLI) replot runs/headline/ppo --baselines zf bcd direct
	cp runs/headline/ppo/learning_curve.png docs/figures/
	$(KEEP) headline runs/headline/ppo

results: .venv/fast
	$(BIN)/python benchmarks/controls.py

whole-design: .venv/fast
	$(BIN)/python benchmarks/whole_design.py

efficiency variations: .venv/fast
	$(BIN)/python benchmarks/variations.py $@

street-canyon: .venv/fast .venv/sionna
	$(BIN)/python examples/sionna/street_canyon.py
	cp runs/street-canyon/street_canyon.jpg docs/figures/
	$(CLI) compare --config runs/street-canyon/scenario.json --methods zf bcd direct pretrained pretrained-full \
	  --channels runs/street-canyon/channels.npz --axes draw rx - tx - subcarrier --out runs/ray-traced --overwrite
	$(KEEP) ray-traced runs/ray-traced

large: .venv/fast
	$(BIN)/python benchmarks/large.py

link-budget: .venv/fast
	$(BIN)/python benchmarks/link_budget.py

model-card: .venv/fast
	$(BIN)/python benchmarks/model_card.py

tables:
	$(PYTHON) docs/scripts/tables.py

picture: .venv/fast
	$(BIN)/python docs/scripts/draw_system.py

notebook: .venv/dev
	$(BIN)/jupytext --to ipynb --update docs/tutorial.md

figures: .venv/fast
	$(BIN)/python benchmarks/paper_figures.py

animation: .venv/fast
	$(BIN)/python examples/animation.py docs/figures/pretrained.gif
