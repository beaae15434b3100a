"""A released import path."""

from .deployer.bytecode import add_bytecode

__all__ = ["add_bytecode"]
