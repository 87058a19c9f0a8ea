"""The processor that kernels are compiled for: this one, unless Numba's settings name another."""

import functools
from dataclasses import dataclass

import llvmlite.binding as llvm
from numba import config
from numba.core import codegen

_PROBE = """
declare <8 x double> @llvm.fmuladd.v8f64(<8 x double>, <8 x double>, <8 x double>)
define void @probe(ptr %p) {
  %x = load <8 x double>, ptr %p
  %y = call <8 x double> @llvm.fmuladd.v8f64(<8 x double> %x, <8 x double> %x, <8 x double> %x)
  store <8 x double> %y, ptr %p
  ret void
}
"""


@dataclass(frozen=True)
class Cpu:
    name: str
    features: str
    doubles: int  # in one vector register
    registers: int
    fused: bool  # whether a*b + c rounds once

    @property
    def avx512(self) -> bool:
        return self.doubles == 8


def _machine(name: str, features: str) -> llvm.TargetMachine:
    codegen.initialize_llvm()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(
        name, features, opt=3, reloc=relocation, codemodel="jitdefault", jit=True
    )


@functools.cache
def cpu() -> Cpu:
    codegen.initialize_llvm()
    name = config.CPU_NAME or llvm.get_host_cpu_name()
    features = config.CPU_FEATURES
    if features is None:
        features = codegen.get_host_cpu_features()
    # A name implies features that the list may omit, so see what LLVM makes of the two.
    assembly = _machine(name, features).emit_assembly(llvm.parse_assembly(_PROBE))
    doubles = 8 if "zmm" in assembly else 4 if "ymm" in assembly else 2
    registers = 16 if doubles < 8 and "mm0" in assembly else 32
    return Cpu(name, features, doubles, registers, "fmadd" in assembly or "fmla" in assembly)


def target_machine() -> llvm.TargetMachine:
    return _machine(cpu().name, cpu().features)


def lane_width(live_values: int, points: int) -> int:
    """How many points advance together, for a loop that keeps `live_values` numbers a point.

    Several registers a value hide the latency of a step's chain of operations, until they spill.
    """
    registers_each = 8 if live_values <= 2 else 4 if live_values <= 10 else 2
    if live_values > 48 or points <= cpu().doubles:
        registers_each = 1
    elif cpu().registers < 32:
        registers_each = min(registers_each, 4)
    return registers_each * cpu().doubles
