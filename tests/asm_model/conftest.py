import pytest

from fitter._base.resources import shipped
from tests.asm_model.simulators import Netlist, VerilogA


@pytest.fixture(scope="session")
def netlist():
    return Netlist("asm_hemt")


@pytest.fixture(scope="session")
def verilog(tmp_path_factory):
    return VerilogA(shipped("verilog_a/asm_hemt.va"), "asm_hemt", tmp_path_factory.mktemp("osdi"))


@pytest.fixture(params=["netlist", "verilog"])
def simulator(request):
    return request.getfixturevalue(request.param)
