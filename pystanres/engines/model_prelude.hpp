// Put before every program that CmdStan builds, to shorten the build and the output. See compiling.py.

// First, where a compiler can take CmdStan's precompiled header for it.
#include <stan/model/model_header.hpp>

#include <algorithm>
#include <cstring>
#include <locale>

namespace pystanres {

// Stan compiles the log density sixteen times: with and without constants, the Jacobian and gradients, and for
// two kinds of vector. NUTS needs one, and the check of a starting point can do with that one too.
template <bool jacobian, typename Model, typename Vector>
auto log_prob(const Model& model, Vector& point, std::ostream* messages) {
  using stan::math::var;
  using Vars = Eigen::Matrix<var, -1, 1>;
  if (!jacobian) throw std::logic_error("This executable is built for sampling only.");
  if constexpr (std::is_same_v<Vector, Vars>) {
    Eigen::Matrix<int, -1, 1> none;
    return model.template log_prob_impl<true, true>(point, none, messages);
  } else if constexpr (std::is_same_v<typename Vector::value_type, var>) {
    Vars copy = Eigen::Map<Vars>(point.data(), point.size());
    return log_prob<true>(model, copy, messages);
  } else {
    stan::math::nested_rev_autodiff scope;
    Vars copy(point.size());
    std::copy(point.data(), point.data() + point.size(), copy.data());
    return log_prob<true>(model, copy, messages).val();
  }
}

// Likewise the generated quantities, which Stan compiles once for each kind of vector.
template <typename Model, typename Rng, typename Vector, typename Integers>
void write_array(const Model& model, Rng& rng, Vector& point, Integers& none, Vector& values, bool transformed,
                 bool generated, std::ostream* messages) {
  if constexpr (std::is_same_v<Vector, std::vector<double>>) {
    model.write_array_impl(rng, point, none, values, transformed, generated, messages);
  } else {
    std::vector<double> from(point.data(), point.data() + point.size());
    std::vector<double> into(values.data(), values.data() + values.size());
    write_array(model, rng, from, none, into, transformed, generated, messages);
    std::copy(into.begin(), into.end(), values.data());
  }
}

// Printing and parsing decimals takes longer than sampling most models. A stream that is asked for 18 figures, as
// only the draws are, gets "x" and the number's eight bytes in hexadecimal.
struct exact_numbers : std::num_put<char> {
  iter_type do_put(iter_type out, std::ios_base& stream, char fill, double value) const override {
    if (stream.precision() != 18) return std::num_put<char>::do_put(out, stream, fill, value);
    unsigned char bytes[8];
    std::memcpy(bytes, &value, 8);
    char text[17] = {'x'};
    for (int n = 0; n < 8; ++n) {
      text[2 * n + 1] = "0123456789abcdef"[bytes[n] >> 4];
      text[2 * n + 2] = "0123456789abcdef"[bytes[n] & 15];
    }
    return std::copy(text, text + 17, out);
  }
};
static const std::locale before = std::locale::global(std::locale(std::locale::classic(), new exact_numbers));

}  // namespace pystanres
