"""Adapters for the types that psycopg would mishandle in binary mode or under some settings."""

import struct

import psycopg
from psycopg.adapt import AdaptersMap, Buffer, Dumper, Loader
from psycopg.types.string import BytesBinaryDumper

_VECTORS = {"int2vector": 22, "oidvector": 30}
_ARRAY_HEADER = 20


def register(adapters: AdaptersMap) -> None:
    adapters.register_dumper(bytes, _HexDumper)
    adapters.register_dumper(bytes, BytesBinaryDumper)  # The last is the default.
    adapters.register_loader('"char"', _CharLoader)
    for oid in _VECTORS.values():
        adapters.register_loader(oid, _VectorLoader)


class _HexDumper(Dumper):
    """Writes bytes in hex, for COPY. libpq's form needs `standard_conforming_strings` on."""

    oid = psycopg.postgres.types["bytea"].oid

    def dump(self, obj: bytes) -> bytes:
        return b"\\x" + obj.hex().encode()


class _VectorLoader(Loader):
    """The catalogue's `int2vector` and `oidvector`, as the text that SQLAlchemy reflects from."""

    format = psycopg.pq.Format.BINARY

    def load(self, data: Buffer) -> str:
        layout = "!4xh" if self.oid == _VECTORS["int2vector"] else "!4xI"
        return " ".join(str(n) for (n,) in struct.iter_unpack(layout, data[_ARRAY_HEADER:]))


class _CharLoader(Loader):
    """The catalogue's `"char"`, which is empty as text where it is a NUL in binary."""

    format = psycopg.pq.Format.BINARY

    def load(self, data: Buffer) -> str:
        return bytes(data).rstrip(b"\0").decode()
