"""One iteration of projected gradient ascent on the whole design, whose weights are left to a learner.

It is WMMSE with a weight in place of each search for a multiplier. It runs on NumPy, torch and JAX in single precision,
fits any sizes, and never reads the scenario's error levels. A layer is:

1. ``effective_view``: the effective channels and the noise under the reflection;
2. ``layer_precoders``: regularised zero-forcing, and ``with_energy_beam`` if the streams cannot feed the harvester;
3. ``fit_limits``: the surface's budget and the harvester's need, after which ``as_design`` has a design;
4. ``mmse_receivers`` and ``reflection_gradient``: the slope of the rate by the reflection;
5. ``projected_step``: the next reflection.

Compact control lets an action choose the weights, and the equivariant network chooses them itself. ``links``
and ``stacks`` hold the units and the memory layout, and the other files the physics.
"""
