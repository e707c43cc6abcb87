// The Schaefer state-space objective of the closed loop's assessment, in TMB.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_MATRIX(mapping);  // to the logs of B0, r, the first depletion, the sds and each q B0
  DATA_VECTOR(offset);
  DATA_IVECTOR(family);
  DATA_MATRIX(prior);
  DATA_VECTOR(landings);
  DATA_MATRIX(log_index);
  DATA_MATRIX(known);
  PARAMETER_VECTOR(point);
  PARAMETER_VECTOR(later_path);

  vector<Type> logs = mapping * point + offset, path(landings.size());
  path << logs(2), later_path;
  Type per_b0 = exp(-logs(0)), r = exp(logs(1)), process_sd = exp(logs(3)), total = 0;
  for (int at = 0; at < point.size(); at++) {
    if (family(at) == 0) total -= dnorm(exp(point(at)), prior(at, 0), prior(at, 1), true);
    if (family(at) == 1) total += point(at) - dnorm(point(at), log(prior(at, 0)), prior(at, 1), true);
  }
  const Type floor = 0.001;
  for (int year = 1; year < path.size(); year++) {
    Type before = exp(path(year - 1));
    Type left = before * (1 + r * (1 - before)) - landings(year - 1) * per_b0;
    Type floored = floor * (1 + logspace_add(Type(0), left / floor - 1));
    total -= dnorm(path(year), log(floored), process_sd, true);
  }
  int count = log_index.cols();
  for (int index = 0; index < count; index++) {
    Type variance = exp(2 * logs(4 + index));
    for (int year = 0; year < path.size(); year++) {
      if (std::isnan(asDouble(log_index(year, index)))) continue;
      Type sd = sqrt(known(year, index) + variance);
      total -= dnorm(log_index(year, index), logs(4 + count + index) + path(year), sd, true);
    }
  }
  return total;
}
