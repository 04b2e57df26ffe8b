import io

import numpy as np
import pytest
import torch
from cases import PLANS, assert_close, cases
from torch._subclasses import FakeTensorMode
from torch.func import grad, jacfwd, jacrev, jvp, linearize, vmap
from torch.fx.experimental.proxy_tensor import make_fx

import wavemoth.torch


@cases()
def test_gradients_match_finite_differences(case):
    x = torch.tensor(case.input(), requires_grad=True)
    case.loss(case.function(wavemoth.torch))(x).backward()
    assert_close(x.grad.numpy(force=True), case.gradient(case.input()), 1e-7)


@cases("spin-nested-few-orders")
@pytest.mark.parametrize("outer", [jacfwd, jacrev])
@pytest.mark.parametrize("inner", [jacfwd, jacrev])
def test_second_derivatives_match_finite_differences(case, outer, inner):
    x, u, v = case.input(3)
    loss, tensors = case.loss(case.function(wavemoth.torch)), torch.tensor(case.input(3))
    hessian = outer(inner(lambda t: loss(tensors[0] + t[0] * tensors[1] + t[1] * tensors[2])))
    expected = [[case.curvature(x, a, b) for a in (u, v)] for b in (u, v)]
    assert_close(hessian(torch.zeros(2, dtype=torch.float64)), expected, 1e-5)


@cases("healpix")
def test_torch_s_own_checks_pass(case):
    function, x = case.function(wavemoth.torch), torch.tensor(case.input(), requires_grad=True)
    assert torch.autograd.gradcheck(function, x, check_forward_ad=True)
    assert torch.autograd.gradgradcheck(function, x, check_fwd_over_rev=True, fast_mode=True)


@cases("spin-nested-few-orders")
def test_values_batches_and_precisions(case):
    function, x = case.function(wavemoth.torch), torch.tensor(case.input(3, 4))
    expected = case.reference(x.numpy())
    assert_close(function(x), expected, 1e-14)
    assert_close(function(x.conj()), case.reference(x.numpy().conj()), 1e-14)
    assert_close(vmap(vmap(function), in_dims=-1)(x.movedim(0, -1)), expected, 1e-14)
    found = function(x.to(torch.complex64 if x.is_complex() else torch.float32))
    assert 2 * found.dtype.itemsize == expected.dtype.itemsize
    assert_close(found, expected, 1e-6)


@cases("healpix")
def test_gradients_of_a_compiled_function(case):
    torch.compiler.reset()
    x = torch.tensor(case.input(), requires_grad=True)
    torch.compile(case.loss(case.function(wavemoth.torch)), backend="aot_eager")(x).backward()
    assert_close(x.grad.numpy(force=True), case.gradient(case.input()), 1e-7)


class Module(torch.nn.Module):
    def __init__(self, function):
        super().__init__()
        self.function = function

    def forward(self, x):
        return self.function(x)


def saved_and_loaded(traced):
    torch.jit.save(traced, file := io.BytesIO())
    return torch.jit.load(io.BytesIO(file.getvalue()))


TRACERS = {
    "make_fx": lambda function, x: make_fx(lambda x: function(x))(x),
    "fake": lambda function, x: make_fx(lambda x: function(x), tracing_mode="fake")(x),
    "symbolic": lambda function, x: make_fx(lambda x: function(x), tracing_mode="symbolic")(x),
    "export": lambda function, x: torch.export.export(Module(function), (x,), strict=False).module(),
    "jit": lambda function, x: saved_and_loaded(torch.jit.trace(Module(function), x)),
}


@cases("spin-nested-few-orders")
@pytest.mark.parametrize("trace", TRACERS.values(), ids=TRACERS)
@pytest.mark.filterwarnings("ignore::torch.jit.TracerWarning", "ignore::DeprecationWarning")
def test_a_graph_has_the_values_and_derivatives_of_other_inputs(case, trace):
    example, x, u = (torch.tensor(each) for each in case.input(3))
    loss = case.loss(graph := trace(case.function(wavemoth.torch), example))
    assert_close(graph(x), case.reference(x.numpy()), 1e-14)
    slope = case.slope(x.numpy(), u.numpy())
    assert_close(jvp(loss, (x,), (u,))[1], slope, 1e-7)
    assert_close((grad(loss)(x).conj() * u).real.sum(), slope, 1e-7)
    with torch.autograd.forward_ad.dual_level():
        dual = loss(torch.autograd.forward_ad.make_dual(x, u))
        assert_close(torch.autograd.forward_ad.unpack_dual(dual).tangent, slope, 1e-7)
    (gradient,) = torch.autograd.grad(loss(x.requires_grad_()), x)
    assert_close((gradient.conj() * u).real.sum(), slope, 1e-7)


@cases("spin-nested-few-orders")
@pytest.mark.filterwarnings("ignore:Attempted to insert a get_attr")
def test_traced_derivatives(case):
    loss, (example, x, u) = case.loss(case.function(wavemoth.torch)), map(torch.tensor, case.input(3))
    assert_close(linearize(loss, x)[1](u), case.slope(x.numpy(), u.numpy()), 1e-7)
    assert_close(make_fx(grad(loss))(example)(x).numpy(force=True), case.gradient(x.numpy()), 1e-7)


@cases("healpix")
def test_fake_tensors_get_the_shape_and_type(case):
    function, x = case.function(wavemoth.torch), torch.tensor(case.input(2)).real.float()
    expected = function(x)
    with FakeTensorMode() as mode:
        found = function(mode.from_tensor(x))
    assert (found.shape, found.dtype) == (expected.shape, expected.dtype)


@pytest.mark.filterwarnings("ignore::torch.jit.TracerWarning", "ignore::DeprecationWarning")
def test_a_graph_keeps_its_plan_and_is_refused_by_another_process(monkeypatch):
    x = torch.ones(15, dtype=torch.complex128)
    graph = torch.jit.trace(lambda x: wavemoth.torch.synthesis(wavemoth.Plan(2, 4), x), x, check_trace=False)
    assert_close(graph(2 * x), PLANS["healpix"].synthesis(2 * x.numpy()), 1e-14)
    # Another process knows no key.
    monkeypatch.setattr("wavemoth._torch_operator._by_key", {})
    with pytest.raises(RuntimeError, match="trace it again here"):
        saved_and_loaded(graph)(x)


def test_least_squares_is_refused():
    with pytest.raises(ValueError, match="least squares"):
        wavemoth.torch.apply(PLANS["healpix"].transform("analysis", lsq=1e-9), np.ones(48))


def test_real_coefficients_get_real_gradients():
    plan, alm = PLANS["healpix"], torch.ones(15, dtype=torch.float64, requires_grad=True)
    wavemoth.torch.synthesis(plan, alm).sum().backward()
    assert_close(alm.grad, plan.synthesis(np.eye(15)).sum(axis=1), 1e-14)


def test_mistakes_are_named():
    plan = PLANS["healpix"]
    with pytest.raises(ValueError, match=r"maps has shape \(47,\)"):
        wavemoth.torch.analysis(plan, torch.ones(47))
    with pytest.raises(TypeError, match="must hold real numbers"):
        wavemoth.torch.adjoint_synthesis(plan, torch.ones(48, dtype=torch.complex64))
    with pytest.raises(ValueError, match=r"pass alm\.cpu\(\)"):
        wavemoth.torch.synthesis(plan, torch.ones(15, device="meta"))


def test_a_backward_pass_keeps_the_points_of_its_forward_pass():
    points = wavemoth.PointsPlan([0.3, 1.0], [0.1, 2.0], 2, operators="none")
    alm = torch.ones(6, dtype=torch.complex128, requires_grad=True)
    total, expected = wavemoth.torch.synthesis(points, alm).sum(), points.adjoint_synthesis([1, 1])
    points.set_points([2.0, 2.5], [1.0, 1.0])
    total.backward()
    assert_close(alm.grad, expected * [1, 1, 1, 2, 2, 2], 1e-14)
