"""Viper source from a text, parsed for the build or run under CPython."""

import textwrap

from viperfly import onboard
from viperfly.compiler import source

HEAD = "from fixed_point import clamp; from viper import Layout, const, inline, micropython, ptr8, ptr32\n"
VIPER = onboard.load("viper")


def parsed(text):
    return source.parse(HEAD + textwrap.dedent(text).lstrip("\n"), "probe.py")


def run_on_host(text):
    namespace = vars(VIPER) | {"__builtins__": onboard.Importer().builtins}
    exec(text, namespace)
    return namespace
