"""What sensors measure, given each slot's SNR. Energies are in units of the noise floor.

A slot of `dof` real dimensions holds white noise and a signal of energy ``dof * snr``. Its energy
is therefore ``(z + sqrt(dof * snr))**2 + chi2(dof - 1)``: the dimension along the signal, and all
the others. That costs two draws, however many samples the slot has.
"""

import numpy as np

from cssense._base.types import AnyArray, FloatArray


def draw_energy(snr: FloatArray, dof: int, rng: np.random.Generator) -> FloatArray:
    """One independent energy for each element of `snr`."""
    along, across = _parts(snr, dof, rng)
    return (along**2 + across) / dof


def draw_average(snr: FloatArray, n_sensors: int, dof: int, rng: np.random.Generator) -> FloatArray:
    """The mean over the sensors of what `draw_energies` gives, without drawing each sensor."""
    return draw_energy(snr.mean(axis=1, keepdims=True), n_sensors * dof, rng)


def draw_energies(
    snr: FloatArray, n_sensors: int, dof: int, rng: np.random.Generator
) -> FloatArray:
    """Independent energies ``(n_trials, n_sensors, n_slots)``. `snr` has one row or one for each.

    The network's total is drawn first and then shared out with the exact conditional law. So a
    study that needs only the average sees the same trials as one that looks at every sensor.
    """
    mean_snr = snr.mean(axis=1, keepdims=True)
    along, across = _parts(mean_snr, n_sensors * dof, rng)
    if n_sensors == 1:
        return (along**2 + across) / dof
    # Each sensor's share of the signal's direction. On an idle slot any direction will do.
    share = np.divide(snr, mean_snr, out=np.ones_like(snr), where=mean_snr > 0)
    direction = np.sqrt(share / n_sensors)
    # Across that direction, the noise points anywhere: draw some, and give it the right length.
    shape = len(snr), n_sensors, snr.shape[-1]
    own, rest = rng.standard_normal(shape), _chi_square(dof - 1, shape, rng)
    own -= direction * np.sum(direction * own, axis=1, keepdims=True)
    stretch = across / np.sum(own**2 + rest, axis=1, keepdims=True)
    energies: FloatArray = (
        (direction * along + np.sqrt(stretch) * own) ** 2 + stretch * rest
    ) / dof
    return energies


def add_signal(
    energies: FloatArray, snr: FloatArray, dof: int, rng: np.random.Generator
) -> FloatArray:
    """`energies` after a further signal of random direction is added to the samples."""
    z = rng.standard_normal(energies.shape)
    cosine = z / np.sqrt(z**2 + _chi_square(dof - 1, z.shape, rng))
    total: FloatArray = np.maximum(energies + snr + 2 * cosine * np.sqrt(energies * snr), 0)
    return total


def draw_samples(
    snr: FloatArray,
    n_sensors: int,
    n_samples: int,
    signal: str,
    complex_samples: bool,
    rng: np.random.Generator,
) -> AnyArray:
    """Samples ``(n_trials, n_sensors, n_slots, n_samples)`` of one signal in unit noise."""

    def noise(*shape: int) -> AnyArray:
        if complex_samples:
            return rng.normal(0, np.sqrt(0.5), (*shape, 2)).view(complex)[..., 0]
        return rng.standard_normal(shape)

    n_trials, _, n_slots = snr.shape
    shape = n_trials, 1, n_slots, n_samples
    waveform: AnyArray = np.ones(shape)
    if signal == "gaussian":
        waveform = noise(*shape)
    elif signal == "psk":
        waveform = rng.choice(np.array([1, 1j, -1, -1j] if complex_samples else [1, -1]), shape)
    if complex_samples:
        waveform = waveform * np.exp(2j * np.pi * rng.random((n_trials, n_sensors, 1, 1)))
    samples: AnyArray = noise(n_trials, n_sensors, n_slots, n_samples)
    samples += np.sqrt(snr)[..., None] * waveform
    return samples


def _parts(snr: FloatArray, dof: int, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
    return rng.standard_normal(snr.shape) + np.sqrt(dof * snr), _chi_square(dof - 1, snr.shape, rng)


def _chi_square(dof: int, shape: tuple[int, ...], rng: np.random.Generator) -> FloatArray:
    return rng.chisquare(dof, shape) if dof else np.zeros(shape)
