"""The whole model as plain loops over users, eavesdroppers, subcarriers and elements. It shares no code with ours."""

from types import SimpleNamespace

import numpy as np


def watts(dbm):
    return 10 ** (dbm / 10 - 3)


def rows_of(owner, owners, antennas):
    return [row for row in range(antennas) if row * owners // antennas == owner]


def bits(signal, noise):
    return np.log2(np.linalg.det(signal + noise).real / np.linalg.det(noise).real)


def paired(scenario, reflection):
    """A STAR surface: elements m and m + M / 2 are the two sides of one, and share a unit of power."""
    half = scenario.n_elements // 2
    power = abs(reflection[..., :half]) ** 2 + abs(reflection[..., half:]) ** 2
    return reflection / power[..., [*range(half), *range(half)]] ** 0.5


def is_realisable(s, phi, amplifying):
    if s.irs == "none":
        return not phi.any()
    for m, gain in enumerate(phi):
        if m >= amplifying and s.element_min_amplitude is not None:
            least = s.element_min_amplitude
            wanted = (1 - least) * ((np.sin(np.angle(gain) - 0.43 * np.pi) + 1) / 2) ** 1.6 + least
        else:
            wanted = None if m < amplifying or (s.surface_model and s.irs == "passive") else 1
        if wanted is not None and abs(abs(gain) - wanted) > 1e-4:
            return False
        if s.max_gain_db is not None and abs(gain) > 10 ** (s.max_gain_db / 20) * 1.0001:
            return False
        if s.phase_bits and abs(gain) and abs(np.sin(np.angle(gain) * 2 ** (s.phase_bits - 1))) > 1e-3:
            return False
    return not s.surface_model or np.allclose(paired(s, phi), phi, atol=1e-4)


def plain_model(s, channels, design):
    """For a linear harvester, and ``paired`` as any surface model."""
    amplifying = 0 if s.irs != "active" else s.n_elements if s.n_active_elements is None else s.n_active_elements
    phi = np.diag(design.reflection)
    amplified = np.diag([gain if m < amplifying else 0 for m, gain in enumerate(design.reflection)])
    decoders = s.n_users - s.n_energy_receivers
    eves = 1 if s.eves_collude else len(s.eve_positions_m)
    split = design.split.copy()
    for user in range(s.n_users) if s.n_energy_receivers else ():
        split[rows_of(user, s.n_users, s.n_bob)] = user < decoders

    rates, inputs_w = np.zeros(decoders), np.zeros(s.n_users)
    alice_w, irs_w = 0.0, watts(s.irs_noise_dbm) * np.sum(abs(amplified) ** 2)
    for k in range(s.n_subcarriers):
        information, noise = design.information[k], design.artificial_noise[k]
        sent = information @ information.conj().T + noise @ noise.conj().T
        alice_w += np.trace(sent).real
        reflected = amplified @ channels.alice_irs[k]
        irs_w += np.trace(reflected @ sent @ reflected.conj().T).real

        def heard(direct, outgoing, rows, noise_dbm, covariance, k=k):
            channel = (direct[k] + outgoing[k] @ phi @ channels.alice_irs[k])[rows]
            through = (outgoing[k] @ amplified)[rows]
            floor = watts(s.irs_noise_dbm) * through @ through.conj().T + watts(noise_dbm) * np.eye(len(rows))
            return channel @ covariance @ channel.conj().T + floor

        first_column = 0
        for user in range(s.n_users):
            rows = rows_of(user, s.n_users, s.n_bob)
            at_user = channels.alice_bob, channels.irs_bob, rows, s.antenna_noise_dbm
            inputs_w[user] += np.diag(heard(*at_user, sent)).real @ (1 - split[rows])
            if user >= decoders:
                continue
            own = information[:, first_column : first_column + min(s.n_alice, len(rows))]
            first_column += own.shape[1]
            others = sent - own @ own.conj().T
            root = np.diag(np.sqrt(split[rows]))
            with_own, without = (root @ heard(*at_user, each) @ root for each in (sent, others))
            rate = bits(with_own - without, without + watts(s.processing_noise_dbm) * np.eye(len(rows)))
            leaks = [0.0]
            for eve in range(eves if s.eavesdropper else 0):
                at_eve = channels.alice_eve, channels.irs_eve, rows_of(eve, eves, s.n_eve), s.eve_noise_dbm
                leaks.append(bits(heard(*at_eve, sent) - heard(*at_eve, others), heard(*at_eve, others)))
            rates[user] += max(rate - max(leaks), 0)

    inputs_w = inputs_w[decoders:] if s.n_energy_receivers else inputs_w
    alice_budget_w = watts(s.alice_power_dbm) + watts(s.irs_power_dbm) * (s.compensate_power and s.irs != "active")
    need_w = 0 if s.harvest_target_dbm is None else watts(s.harvest_target_dbm) / s.harvester_efficiency
    violations = [
        alice_w / alice_budget_w - 1,
        irs_w / watts(s.irs_power_dbm) - 1,
        1 - inputs_w.min() / need_w if need_w else 0,
        1 - rates.sum() / s.rate_target if s.rate_target else 0,
    ]
    consumed_w = (alice_w + irs_w) / s.amplifier_efficiency + watts(s.circuit_power_dbm)
    consumed_w += s.n_elements * watts(s.element_power_dbm) * (s.irs != "none") + amplifying * watts(s.element_bias_dbm)
    objective = {
        "secrecy-rate": rates.sum(),
        "energy-efficiency": rates.sum() / consumed_w,
        "harvest": 1e3 * s.harvester_efficiency * inputs_w.sum(),
        "max-min": rates.min(),
    }[s.objective]
    feasible = max(violations) <= 1e-4 and is_realisable(s, design.reflection, amplifying)
    return SimpleNamespace(
        user_rates=rates,
        harvester_inputs_w=inputs_w,
        irs_power_w=irs_w,
        consumed_power_w=consumed_w,
        objective=objective,
        cost=sum(max(each, 0) for each in violations),
        feasible=feasible,
        score=objective * feasible,
    )
