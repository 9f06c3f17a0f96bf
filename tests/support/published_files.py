"""Writers of small files in the layouts that agencies use, and that no library here writes."""

import gzip
import struct
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd


def zipped(path, members):
    """An archive of bytes, text, files, and frames as CSV."""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            if isinstance(content, pd.DataFrame):
                content = content.to_csv(index=False)
            archive.writestr(name, content.read_bytes() if isinstance(content, Path) else content)
    return Path(path)


def ddi_variable(name, start, width, decimals=0, labels=(), note="", records="", text=False):
    """A variable of an IPUMS codebook. `start` counts from 1."""
    kinds = f' rectype="{records}"' if records else ""
    categories = "".join(
        f"<catgry><catValu>{code}</catValu><labl>{label}</labl></catgry>"
        for code, label in dict(labels).items()
    )
    return (
        f'<var ID="{name}" name="{name}" dcml="{decimals}"{kinds}><labl>About {name}</labl>'
        f'<location StartPos="{start}" EndPos="{start + width - 1}" width="{width}"/>{categories}'
        f'<codInstr>{note}</codInstr><varFormat type="{"character" if text else "numeric"}"/></var>'
    )


def write_codebook(path, variables, record_types=""):
    """`record_types` are letters, or a dict of their labels."""
    if isinstance(record_types, str):
        record_types = {kind: f"Record {kind}" for kind in record_types}
    groups = "".join(
        f'<recGrp recidvar="RECTYPE" rectype="{kind}"><labl>{label}</labl></recGrp>'
        for kind, label in record_types.items()
    )
    Path(path).write_text(
        '<?xml version="1.0" encoding="UTF-8"?><codeBook xmlns="ddi:codebook:2_5"><fileDscr>'
        f'<fileTxt><fileStrc>{groups}</fileStrc><fileType charset="ISO-8859-1"/></fileTxt>'
        f"</fileDscr><dataDscr>{''.join(variables)}</dataDscr></codeBook>",
        encoding="utf-8",
    )


def write_extract(stem, frame, labels):
    """A rectangular IPUMS extract, in which fractions have two implied decimals."""
    decimals = [2 * (kind.kind == "f") for kind in frame.dtypes]
    stored = np.round(frame.to_numpy() * 10.0 ** np.array(decimals)).astype(int)
    lines = "".join("".join(f"{value:08d}" for value in row) + "\n" for row in stored)
    Path(f"{stem}.dat.gz").write_bytes(gzip.compress(lines.encode()))
    variables = [
        ddi_variable(name, 1 + 8 * k, 8, decimals[k], labels.get(name, ()))
        for k, name in enumerate(frame)
    ]
    write_codebook(f"{stem}.xml", variables)


def _integers(*values):
    return struct.pack(f">{len(values)}i", *values)


def _r_pairs(items):
    """A pair list, whose names are symbols."""
    pairs = (_integers(0x402, 1) + _r_string(name) + value for name, value in items.items())
    return b"".join(pairs) + _integers(254)


def _r_string(text):
    """Bytes are left unmarked, as R leaves text in the session's own encoding."""
    marks, data = (0, text) if isinstance(text, bytes) else (8 << 12, text.encode())
    return _integers(9 | marks, len(data)) + data


def _r_vector(values):
    values = list(values)
    if isinstance(values[0], str | bytes):
        return _integers(16, len(values)) + b"".join(map(_r_string, values))
    return _integers(14, len(values)) + np.array(values, ">f8").tobytes()


def _r_frame(frame):
    about = {"names": _r_vector(frame), "class": _r_vector(["data.frame"])}
    about["row.names"] = _integers(13, 2, -(2**31), -len(frame))
    columns = b"".join(_r_vector(frame[name]) for name in frame)
    return _integers(0x313, frame.shape[1]) + columns + _r_pairs(about)


def _r_object(content):
    """A frame; a dict as a list, with its "class" if it has one; or bytes as they are."""
    if not isinstance(content, dict):
        return content if isinstance(content, bytes) else _r_frame(content)
    items = {name: item for name, item in content.items() if name != "class"}
    about = {"names": _r_vector(items)}
    about |= {"class": _r_vector([content["class"]])} if "class" in content else {}
    return _integers(0x313, len(items)) + b"".join(map(_r_object, items.values())) + _r_pairs(about)


def write_r(path, content):
    """A frame of numbers and text or a list as an .rds file, or a dict of them as a workspace."""
    head = b"X\n" + _integers(2, 0x40202, 0x20300)
    if isinstance(content, dict) and Path(path).suffix != ".rds":
        data = b"RDX2\n" + head + _r_pairs({k: _r_object(item) for k, item in content.items()})
    else:
        data = head + _r_object(content)
    Path(path).write_bytes(gzip.compress(data))


def write_catalogue(path, name, labels):
    """A SAS catalogue with one numeric format. The offsets are those that ReadStat reads."""
    page = 4096
    data = bytearray(1024 + 4 * page)
    data[12:32] = bytes.fromhex("c2ea8163b31411cfbd92080009c7318c181f1011")
    data[32:40], data[70] = b"\x22\x22\x00\x22\x22\x01\x021", 20  # 32 bits, little-endian, UTF-8
    data[84:92], data[156:164] = b"SAS FILE", b"CATALOG "
    struct.pack_into("<3i", data, 196, 1024, page, 4)
    data[216:224] = b"9.0401M3"
    struct.pack_into("<4sih40xc", data, 1024 + page + 856, b"XLSR", 4, 16, b"O")
    block = struct.pack("<8x8s22x2i60x", name.ljust(8).encode(), len(labels), len(labels))
    for position, code in enumerate(labels):
        block += struct.pack("<2xh6xi8x", 24, position) + struct.pack(">d", -code)
    for label in map(str.encode, labels.values()):
        block += struct.pack("<8xh", len(label)) + label + b"\0"
    linked = struct.pack("<6xh8x", len(block)) + block
    data[1024 + 3 * page + 16 : 1024 + 3 * page + 16 + len(linked)] = linked
    Path(path).write_bytes(data)
