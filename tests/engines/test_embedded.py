import numpy as np
import pytest
from interrupt_support import assert_ctrl_c_stops_the_chains_and_leaves_nothing
from scipy import stats

from pystanres import StanError, priors
from pystanres.engines import Program, Settings, choose_engine

ENGINE = choose_engine("embedded")
SHAPES = Program(
    {
        "shapes.stan": """
        parameters { matrix[2, 3] a; array[2] vector[3] b; real<lower=0> s; vector[0] nothing; }
        model { to_vector(a) ~ std_normal(); b[1] ~ normal(5, 1); b[2] ~ normal(-5, 1); s ~ exponential(1); }
        generated quantities { real a21 = a[2, 1]; real b13 = b[1, 3]; }
        """
    }
)
SHORT = Settings(chains=2, warmup=100, draws=50)


def test_variables_keep_their_declared_shape():
    draws = ENGINE.sample(SHAPES, {}, SHORT).variables
    assert draws["a"].shape == draws["b"].shape == (2, 50, 2, 3)
    np.testing.assert_array_equal(draws["a"][:, :, 1, 0], draws["a21"])
    np.testing.assert_array_equal(draws["b"][:, :, 0, 2], draws["b13"])


def test_evaluate_stands_at_the_given_point():
    grid = np.arange(1.0, 7).reshape(2, 3)
    values = ENGINE.evaluate(SHAPES, {}, {"a": grid, "b": 10 * grid, "s": 2.0, "unrelated": 1})
    assert (values["a21"], values["b13"], values["s"]) == pytest.approx((4, 30, 2))


def test_the_seed_decides_the_draws_whatever_the_cores():
    def draws(**changes):
        return ENGINE.sample(SHAPES, {}, Settings(**vars(SHORT) | changes), [{"s": 1.0}] * 2).variables["a"]

    np.testing.assert_array_equal(draws(cores=1), draws(cores=2))
    assert not np.array_equal(draws(), draws(seed=2))


def test_progress_goes_to_standard_error_and_only_on_request(capsys):
    ENGINE.sample(SHAPES, {}, SHORT)
    assert capsys.readouterr() == ("", "")
    ENGINE.sample(SHAPES, {}, Settings(**vars(SHORT) | {"progress": True}))
    out, err = capsys.readouterr()
    assert out == ""
    assert "Sampling" in err


def test_ctrl_c(tmp_path):
    assert_ctrl_c_stops_the_chains_and_leaves_nothing("embedded", SHAPES, {}, tmp_path)


def test_generated_quantities_are_never_dropped_silently():
    code = """
    parameters { real x; }
    model { x ~ std_normal(); }
    generated quantities { real y = inc_beta(1, 2, inv_logit(x)); }
    """
    with pytest.raises(StanError, match="inc_beta"):
        ENGINE.sample(Program({"a.stan": code}), {}, SHORT)


@pytest.mark.parametrize(
    ("prior", "reference"),
    [
        (priors.Normal(1, 2), stats.norm(1, 2)),
        (priors.StudentT(5, 1, 2), stats.t(5, 1, 2)),
        (priors.Uniform(-1, 3), stats.uniform(-1, 4)),
        (priors.Gamma(3, 2), stats.gamma(3, scale=0.5)),
        (priors.InverseGamma(3, 2), stats.invgamma(3, scale=2)),
        (priors.LogNormal(1, 0.5), stats.lognorm(0.5, scale=np.e)),
        (priors.Exponential(4), stats.expon(scale=0.25)),
        (priors.Beta(2, 5), stats.beta(2, 5)),
    ],
)
def test_each_prior_is_the_distribution_it_names(prior, reference, tmp_path):
    (tmp_path / "prior.stan").write_text(
        """
        functions {
          #include functions/priors.stan
        }
        data { vector[6] p; }
        parameters { real<lower=prior_lower(p), upper=prior_upper(p)> x; }
        model { x ~ prior(p); }
        """
    )
    settings = Settings(chains=1, warmup=200, draws=1500, thin=4)
    draws = ENGINE.sample(Program.read(tmp_path / "prior.stan"), {"p": prior._to_stan()}, settings)
    assert stats.kstest(draws.variables["x"].ravel(), reference.cdf).statistic < 0.06


def test_a_missing_include_is_named(tmp_path):
    (tmp_path / "a.stan").write_text("// #include ignored.stan\n#include gone.stan\n")
    with pytest.raises(StanError, match="a.stan includes gone.stan"):
        Program.read(tmp_path / "a.stan")
