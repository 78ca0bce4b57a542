"""Finds the adapter that a GPU id stands for, as in CUDA_VISIBLE_DEVICES: an index, or a UUID or the start of one.

Vulkan ignores that variable, and may list the GPUs in another order. A PCI address names a GPU for both.
"""

from __future__ import annotations

import subprocess

from ._planner import devices

_QUERY = ["nvidia-smi", "--query-gpu=index,uuid,pci.bus_id", "--format=csv,noheader"]
_QUERY_SECONDS = 60


def adapter_for(gpu: int | str) -> str:
    """The value of `adapter` that chooses the GPU with this id."""
    gpu = str(gpu).strip()
    listed = _nvidia_gpus()
    addresses = [address for index, uuid, address in listed if gpu == index or uuid.lower().startswith(gpu.lower())]
    if len(addresses) == 1:
        return addresses[0]
    if not listed and gpu.isdigit():
        return f"#{int(gpu) + 1}"
    if len(listed) <= 1 and sum(device.hardware for device in devices()) == 1:
        return "#1"
    raise ValueError(
        f"Ray gave this worker the GPU `{gpu}`, and `nvidia-smi` does not say which adapter that is; "
        'name one with `adapter`, or use `backend="cpu"`'
    )


def _nvidia_gpus() -> list[tuple[str, str, str]]:
    """The index, the UUID and the PCI address of each NVIDIA GPU. Empty if `nvidia-smi` is absent or fails."""
    try:
        table = subprocess.run(_QUERY, capture_output=True, text=True, check=True, timeout=_QUERY_SECONDS).stdout
    except (OSError, subprocess.SubprocessError):
        return []
    gpus = []
    for line in table.splitlines():
        cells = [cell.strip() for cell in line.split(",")]
        if len(cells) == 3 and ":" in cells[2]:
            index, uuid, address = cells
            # It pads the PCI domain to eight digits, and an adapter's address has four.
            domain, rest = address.lower().split(":", 1)
            gpus.append((index, uuid, f"{domain.lstrip('0').zfill(4)}:{rest}"))
    return gpus
