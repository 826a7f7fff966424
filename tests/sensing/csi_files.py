"""Small captures in each vendor's format, written bit by bit from its description."""

import io
import json
import struct

import numpy as np

MAC = bytes.fromhex("0016ea123456")
UNIX_S = 1_800_000_000


def values(packets, shape, limit=100, seed=0):
    parts = np.random.default_rng(seed).integers(-limit, limit, (2, packets, *shape))
    return (parts[0] + 1j * parts[1]).astype(np.complex64)


def everything(link):
    return np.concatenate([block for _, block in link.blocks()])


def _bit_stream(numbers):
    """From pairs of number and width, lowest bit first."""
    stream = used = 0
    for number, width in numbers:
        stream |= (int(number) % 2**width) << used
        used += width
    return stream.to_bytes((used + 7) // 8, "little")


def intel_bits(csi):
    numbers = []
    for tone in range(30):
        numbers.append((5, 3))
        numbers += [(part, 8) for each in csi[:, :, tone].ravel() for part in (each.real, each.imag)]
    return _bit_stream(numbers)


def intel(csi, clock_us, antennas=(0, 1, 2), extra=b""):
    bits = intel_bits(csi)
    selection = sum(antenna << 2 * chain for chain, antenna in enumerate(antennas))
    header = struct.pack("<IH2xBB5xBHH", clock_us % 2**32, 0, *csi.shape[:2], selection, len(bits), 0x101)
    body = b"\xbb" + header + extra + bits
    return struct.pack(">H", len(body)) + body


def atheros_bits(csi):
    return _bit_stream(
        [(part, 10) for each in csi.transpose(2, 1, 0).ravel() for part in (each.imag, each.real)]
    )


def atheros(csi, clock_us, order="<"):
    bits, frame = b"" if csi is None else atheros_bits(csi), bytes(10) + MAC + bytes(8)
    receive, transmit, tones = (0, 0, 0) if csi is None else csi.shape
    header = struct.pack(
        f"{order}QHH4xBBB4xH", clock_us, len(bits), 2437, tones, receive, transmit, len(frame)
    )
    return struct.pack(f"{order}H", len(header + bits + frame)) + header + bits + frame


def _int16_pairs(csi):
    return np.stack((csi.real, csi.imag), axis=-1).astype("<i2").tobytes()


def nexmon(csi, sequence=0, slot=0, chip=0x65):
    """A UDP payload. `csi` is in order of frequency, or the packed words themselves."""
    body = csi if isinstance(csi, bytes) else _int16_pairs(np.fft.ifftshift(csi))
    return b"\x11\x11\xc4\x88" + MAC + struct.pack("<4H", sequence, slot, 0x1006, chip) + body


def pcap(packets, order="<", link_type=1, nanoseconds=False, ng=False):
    if ng:
        data = struct.pack(f"{order}IIIHHqI", 0x0A0D0D0A, 28, 0x1A2B3C4D, 1, 0, -1, 28)
        data += struct.pack(f"{order}IIH6xHHB7xI", 1, 32, link_type, 9, 1, 9 if nanoseconds else 6, 32)
    else:
        data = struct.pack(
            f"{order}IHH8xII", 0xA1B23C4D if nanoseconds else 0xA1B2C3D4, 2, 4, 65535, link_type
        )
    per_second = 10**9 if nanoseconds else 10**6
    for time_s, payload in packets:
        frame = bytes({1: 14, 113: 16}.get(link_type, 0)) + b"\x45" + bytes(8) + b"\x11" + bytes(18) + payload
        ticks, sizes = round(time_s * 1e6) * (per_second // 10**6), (len(frame), len(frame))
        if ng:
            frame += bytes(-len(frame) % 4)
            data += struct.pack(f"{order}7I", 6, len(frame) + 32, 0, *divmod(ticks, 2**32), *sizes)
            data += frame + struct.pack(f"{order}I", len(frame) + 32)
        else:
            data += struct.pack(f"{order}4I", *divmod(ticks, per_second), *sizes) + frame
    return data


def feitcsi(csi, clock_us, unix_us=0):
    body = _int16_pairs(csi)
    header = struct.pack("<I8xQ26xBB4xI12x6s14xII", len(body), unix_us, *csi.shape, MAC, clock_us, 0x0A07)
    return header.ljust(272, b"\0") + body


def picoscenes(csi, clock_us, card=0x9300):
    def segment(name, version, body):
        content = bytes([len(name) + 1]) + name + b"\0" + struct.pack("<H", version) + body
        return struct.pack("<I", len(content)) + content

    bits = {0x9300: atheros_bits, 0x5300: intel_bits}.get(card, _int16_pairs)(csi)
    receive, transmit, tones = csi.shape
    header = struct.pack(
        "<HbHQ12xHBBxB2xI", card, 1, 20, 5_200_000_000, tones, transmit, receive, 0x24, len(bits)
    )
    frame = struct.pack("<IHB", 0x20150315, 1, 2)
    frame += segment(b"RxSBasic", 1, struct.pack("<HQ16x", card, clock_us)) + segment(
        b"CSI", 2, header + bits
    )
    frame += bytes(10) + MAC + bytes(8)
    return struct.pack("<I", len(frame)) + frame


def _imaginary_first(csi):
    return np.stack((csi.imag, csi.real), axis=-1).astype(np.int16).ravel()


def esp32(csi, clock_us, firmware="esp-csi", mac="00:16:ea:12:34:56", secondary=0, wide=0, real_s=1.5):
    """A line. `csi` is in the chip's own order."""
    numbers = list(map(str, _imaginary_first(csi)))
    radio = f"{mac},-50,11,1,0,{wide},1,1,0,0,0,0,-96,0,6,{secondary},{clock_us},0,44,0"
    if firmware == "tool":
        return f"CSI_DATA,AP,{radio},0,{real_s:.6f},{len(numbers)},[{' '.join(numbers)} ]\n".encode()
    if firmware == "c5":
        radio = f"{mac},-50,11,159,14,29,8,{clock_us},44,0"
    return f'CSI_DATA,7,{radio},{len(numbers)},0,"[{",".join(numbers)}]"\n'.encode()


def ruview(csi, time_s, node=1, **more):
    packet = {"timestamp": time_s, "node_id": node, "type": "raw_csi", "subcarriers": len(csi)}
    packet["iq_hex"] = _imaginary_first(csi).astype(np.int8).tobytes().hex()
    return json.dumps(packet | more).encode() + b"\n"


def npz(compressed=False, **arrays):
    file = io.BytesIO()
    (np.savez_compressed if compressed else np.savez)(file, **arrays)
    return file.getvalue()


def each_format(packets=12):
    """By format: what opens the file, and its records, 10 ms apart."""

    def stamped(shape):
        return [(csi, 10_000 * (number + 1)) for number, csi in enumerate(values(packets, shape))]

    return {
        "intel5300": (b"", [intel(*each) for each in stamped((3, 1, 30))]),
        "atheros": (b"\xff", [atheros(*each, ">") for each in stamped((2, 1, 56))]),
        "feitcsi": (b"", [feitcsi(*each) for each in stamped((2, 1, 56))]),
        "picoscenes": (b"", [picoscenes(*each) for each in stamped((2, 1, 56))]),
        "nexmon": (pcap([]), [pcap([(UNIX_S + us / 1e6, nexmon(csi))])[24:] for csi, us in stamped((64,))]),
        "esp-csi": (b"", [esp32(*each) for each in stamped((64,))]),
        "esp32-csi-tool": (b"", [esp32(*each, "tool") for each in stamped((64,))]),
        "ruview": (b"", [ruview(csi, UNIX_S + us / 1e6) for csi, us in stamped((64,))]),
    }
