"""Expressions and statements, against what MATLAB's manual says of them."""

import numpy as np
import pytest
from numpy import inf, nan, pi
from scipy import interpolate, linalg

from verigui.simulators.matlab import MatlabError, class_of, converted, numbers

DATA = "A = [1 2 0; 4 3 6; 7 8 10]; r = [1 2 3]; c = [2; 1; 4];\n"
A, C = np.array([[1.0, 2, 0], [4, 3, 6], [7, 8, 10]]), np.array([[2.0], [1], [4]])
TABLE = [1, 2, 4, 5], [3, 5, 4, 0]


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("y = [-2^2, 2^-1^2, ~1 == 0, 1 < 2 == 1, 8 / 2 / 2]", [-4, 0.25, 1, 1, 2]),
        ("y = [1 -2 + 3, 4 - 5 -6 r (2)]", [1, 1, -1, -6, 1, 2, 3, 2]),
        ("y = [r' r.'.^2]", [[1, 1], [2, 4], [3, 9]]),
        ("y = [1, 2 % one\n 3 ... two\n 4;]", [[1, 2], [3, 4]]),
        ("y = 1;\n%{\ny = 2;\n%}\ndisp y = 3", 1),
        (f"y = [{'1.5 -2e1; ' * 9}]", [[1.5, -20]] * 9),
        ("y = [1:1+1, 0:0.1:0.3, 5:-2:2, 1:0]", [1, 2, 0, 0.1, 0.2, 0.3, 5, 3]),
        ("y = [A(end, end-1), A(4), r([1; 2]), c([1 2])']", [8, 2, 1, 2, 2, 1]),
        ("y = A(A > 6)", [[7], [8], [10]]),
        ("y = A; y(:, 2) = []; y(1, :) = []", [[4, 6], [7, 10]]),
        ("y(2, :) = c; y(1, 4) = 9", [[0, 0, 0, 9], [2, 1, 4, 0]]),
        ("y = c; y(end + 1) = 5; y(y < 3) = 0", [[0], [0], [4], [5]]),
        ("z(:, :, 2) = A; y = [size(z), z(3, 6)]", [3, 3, 2, 10]),
        ("y = r + c", C + [1, 2, 3]),  # noqa: RUF005
        ("y = A \\ c + (c' / A')' + inv(A) * c + A^-1 * c", 4 * linalg.solve(A, C)),
        ("y = [1 2] \\ 4", [[0], [2]]),
        ("y = [sqrt(-4), (-1)^0.5, acos(2), (1 + 2i)']", [2j, 1j, np.arccosh(2) * 1j, 1 - 2j]),
        ("y = mod([-1 5.5 0.3 3], [3 -2 0.1 0])", [2, -0.5, 0, 3]),
        ("y = [rem(-1, 3), rem(1, 0), round([2.5 -2.5]), 1 / 0]", [-1, nan, 3, -3, inf]),
        ("y = [wrapToPi([pi, 4]), atan2d(1, -1), sind(180)]", [pi, 4 - 2 * pi, 135, 0]),
        ("y = [int8(100) * 2, int8(7) / int8(2), -2.5]", [127, 4, -3]),
        ("[m, k] = min([3 NaN 1 1]); y = [m k max(A) sum(A, 2)']", [1, 3, 7, 8, 10, 3, 13, 25]),
        ("[s, k] = sort(c', 'descend'); y = [s k find(r > 1)]", [4, 2, 1, 3, 1, 2, 2, 3]),
        ("y = [norm(A) norm(A, 1) norm(r, inf)]", [linalg.norm(A, 2), 16, 3]),
        ("y = [conv([1 2], [3 4]) poly([-1+2i -1-2i]) polyval(r, 2)]", [3, 10, 8, 1, 2, 5, 11]),
        ("y = blkdiag(diag([1 2]), reshape(1:2, [], 1))", linalg.block_diag(1, 2, [[1], [2]])),
        ("y = [cross(r, c') circshift(r, 1) repmat(7, 1, 2)]", [5, 2, -3, 3, 1, 2, 7, 7]),
        ("[q, e] = deconv([3 10 9], [1 2]); y = [q e]", [3, 4, 0, 0, 1]),
        ("y = [heaviside([-1 0 2]) logsig(0) tansig(1)]", [0, 0.5, 1, 0.5, np.tanh(1)]),
        ("y = interp1([1 2 4], [3 5 4], [0 1.5 4])", [nan, 4, 4]),
        ("y = interp1([4 2 1], [4 5 3], 0, 'linear', 'extrap')", 1),
        ("y = interp1([1 2 4 5], [3 5 4 0], 3, 'spline')", interpolate.CubicSpline(*TABLE)(3)),
        ("y = interp2(r, [1 3 4], A, 1.5, 2)", 2.5),
        ("s.a.b(2) = 1; s.('k') = 4; y = [s.a.b, s.k, isfield(s, 'z')]", [0, 1, 4, 0]),
        ("s(2).a = 1; s(1).a = 5; t = struct('a', {7, 8}); y = [s.a t(2).a]", [5, 1, 8]),
        ("k = {}; k{end+1} = 3; k{2} = {4, 5}; y = [k{1} k{2}{:}]", [3, 4, 5]),
        (
            "a = 2; f = @(x) a * x; a = 9; y = [f(1) arrayfun(f, r) feval(@abs, -1)]",
            [2, 2, 4, 6, 1],
        ),
        ("y = strcmp(sprintf('%d_%.2f', 3, pi), [num2str(3) '_3.14'])", 1),
        ("y = 0; for k = A, y = y + k; end", [[3], [13], [25]]),
        (
            "y = 0; k = 0; while 1, k = k + 1;\n"
            "if k == 2, continue, elseif k > 4, break, end\n y = y + k; end",
            8,
        ),
        ("switch 'b', case {'a', 'b'}, y = 1; otherwise, y = 2; end", 1),
        ("y = 1; try, z = r * r; y = 2; end", 1),
        ("y = r; for k = 1:2, clear y; y(k) = 5; end", [0, 5]),
        ("s.b = 1; if 0, s.a = 1; end\n y = [isfield(s, 'a') isfield(s, 'b')]", [0, 1]),
        ("try, y = r(9); catch problem\n y = 7; end", 7),
        (
            "[~, y] = g(4, 5, 6);\nfunction [a, b] = g(x, varargin)\n"
            "a = x; b = nargin + varargin{end}; end",
            9,
        ),
        ("y = g(4);\nfunction y = g(n)\ny = 1; if n < 2, return, end\ny = n * g(n - 1); end", 24),
        ("K = Simulink.Parameter; K.Value = 3; K.CoderInfo.StorageClass = 'Auto'; y = 2 * K", 6),
    ],
)
def test_a_value(set_up, code, expected):
    found = numbers(set_up(DATA + code)("y"), allow_complex=True)
    assert found.shape == np.atleast_2d(expected).shape
    np.testing.assert_allclose(found, np.atleast_2d(expected), atol=1e-12)


def test_classes(set_up):
    texts = ("1", "1 > 0", "single(1) + 1", "uint8(1) * single(2)", "'a'", "struct", "{}", "tf(1)")
    names = ["double", "logical", "single", "uint8", "char", "struct", "cell", "tf"]
    assert [class_of(set_up()(text)) for text in texts] == names
    assert numbers(converted(np.array([[-1, 2.5, 300, nan]]), "uint8")).tolist() == [[0, 3, 255, 0]]
    for text in ("1i", "'a'", "{1}"):
        with pytest.raises(MatlabError, match="numbers are needed"):
            numbers(set_up()(text))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-u[1]^2 + u(2) * P.k", -7),
        ("u + sgn(u(2)) + fabs(u[2]) + ln(exp(1))", 3),
        ("!0 + 1 + (2 != 3) + (1 < 2 == 2 < 3) + (0 && 1 || 1)", 5),
        ("rem(-7, 4) + pow(2, 3) + atan2(0, 1) + M(2, 1) + 2^-1 + pi", 8.5 + pi),
        ("sqrt(u(2))", nan),
    ],
)
def test_the_fcn_block(set_up, text, expected):
    workspace = set_up("P.k = 3; M = [1 2; 3 4];").workspace
    np.testing.assert_allclose(workspace.evaluate_fcn(text, np.array([2.0, -1])), expected)


@pytest.mark.parametrize("text", ["u(3)", "1 +", "(1", "1:2", "M", ""])
def test_a_wrong_fcn_block(set_up, text):
    with pytest.raises(MatlabError, match=r"index|wrong at|only one"):
        set_up("M = [1 2];").workspace.evaluate_fcn(text, np.array([2.0, -1]))
