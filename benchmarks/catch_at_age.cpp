// The sablefish catch-at-age posterior of docs/catch_at_age.md, for TMB.
// It covers that case alone: fixed biology, one setting for each fleet, indices in weight at the
// start of the year, and multivariate logistic ages with empty bins left out.
#include <TMB.hpp>

template <class Type>
Type logistic95(Type x, Type at50, Type width) {
  return 1 / (1 + exp(-log(Type(19)) * (x - at50) / width));
}

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_INTEGER(ages);
  DATA_INTEGER(newton_steps);
  DATA_VECTOR(fish_length);
  DATA_VECTOR(weight);
  DATA_VECTOR(fecundity);
  DATA_MATRIX(keepable);  // fleet by cell
  DATA_MATRIX(landings);  // year by fleet
  DATA_VECTOR(fixed);     // every parameter; the free ones are overwritten
  DATA_IVECTOR(free_at);
  DATA_IVECTOR(family);   // of each free one: 0 normal, 1 lognormal, 2 beta on 0.2 to 1
  DATA_MATRIX(prior);
  DATA_IVECTOR(stock_at);  // b0, steepness, recruitment sd, M
  DATA_IMATRIX(fleet_at);  // at50, width, plateau, fall, release mortality; -1 for none
  DATA_IMATRIX(index);     // year, fleet, catchability, sd
  DATA_VECTOR(log_index);
  DATA_IMATRIX(release);  // year, fleet, sd
  DATA_VECTOR(log_release);
  DATA_IMATRIX(sample);  // year, fleet, sd
  DATA_MATRIX(shares);   // sample by age
  PARAMETER_VECTOR(free);
  PARAMETER_VECTOR(noise);
  PARAMETER_VECTOR(log_q);

  int cells = fish_length.size(), years = landings.rows(), fleets = landings.cols();
  int groups = cells / ages;
  Type density = dnorm(noise, Type(0), Type(1), true).sum();
  vector<Type> value = fixed;
  for (int i = 0; i < free.size(); i++) {
    Type x = value(free_at(i)) = free(i);
    if (family(i) == 0) density += dnorm(x, prior(i, 0), prior(i, 1), true);
    if (family(i) == 1) density += dnorm(log(x), log(prior(i, 0)), prior(i, 1), true) - log(x);
    if (family(i) == 2) density += (prior(i, 0) - 1) * log(x - 0.2) + (prior(i, 1) - 1) * log(1 - x);
  }
  Type b0 = value(stock_at(0)), h = value(stock_at(1)), sd = value(stock_at(2));
  Type m = value(stock_at(3));

  // Scaling selectivity to a maximum of 1 is left out: F and catchability absorb it.
  matrix<Type> selected(fleets, cells), kept(fleets, cells), dying(fleets, cells);
  for (int g = 0; g < fleets; g++) {
    for (int c = 0; c < cells; c++) {
      Type at50 = value(fleet_at(g, 0)), s = logistic95(fish_length(c), at50, value(fleet_at(g, 1)));
      if (fleet_at(g, 2) >= 0)
        s *= logistic95(-fish_length(c), -at50 - value(fleet_at(g, 2)), value(fleet_at(g, 3)));
      selected(g, c) = s;
      bool is_kept = asDouble(keepable(g, c)) > 0;
      kept(g, c) = is_kept ? s : Type(0);
      dying(g, c) = is_kept ? s : s * value(fleet_at(g, 4));
    }
  }

  vector<Type> numbers(cells), z(cells), surviving(cells), mean(cells), f(fleets);
  for (int c = 0; c < cells; c++)
    numbers(c) = exp(-m * Type(c % ages)) / (c % ages == ages - 1 ? 1 - exp(-m) : Type(1));
  numbers *= b0 / (numbers * fecundity).sum();
  Type r0 = numbers(0) * Type(groups);

  for (int t = 0; t < years; t++) {
    std::vector<int> fishing;
    for (int g = 0; g < fleets; g++)
      if (asDouble(landings(t, g)) > 0) fishing.push_back(g);
    int n = fishing.size();
    vector<Type> biomass = numbers * weight;
    f.setZero();
    for (int g : fishing)
      f(g) = landings(t, g) * m / (1 - exp(-m)) / (biomass * kept.row(g).transpose().array()).sum();
    for (int step = 0;; step++) {
      z.fill(m);
      for (int g : fishing) z += f(g) * dying.row(g).transpose().array();
      surviving = exp(-z);
      mean = (1 - surviving) / z;
      if (step == newton_steps) break;
      vector<Type> exposed = biomass * mean, slope = biomass * (surviving - mean) / z, gap(n);
      matrix<Type> jacobian(n, n);
      for (int i = 0; i < n; i++) {
        int g = fishing[i];
        Type per_f = (exposed * kept.row(g).transpose().array()).sum();
        vector<Type> own = slope * kept.row(g).transpose().array();
        gap(i) = log(landings(t, g) / (f(g) * per_f));
        for (int j = 0; j < n; j++)
          jacobian(i, j) = Type(i == j) + f(fishing[j]) / per_f *
                                              (own * dying.row(fishing[j]).transpose().array()).sum();
      }
      vector<Type> change = atomic::matinv(jacobian) * gap;
      for (int i = 0; i < n; i++) f(fishing[i]) *= exp(change(i));
    }

    for (int i = 0; i < index.rows(); i++) {
      if (index(i, 0) != t) continue;
      Type available = (biomass * selected.row(index(i, 1)).transpose().array()).sum();
      density += dnorm(log_index(i), log_q(index(i, 2)) + log(available), value(index(i, 3)), true);
    }
    for (int i = 0; i < release.rows(); i++) {
      if (release(i, 0) != t) continue;
      int g = release(i, 1);
      Type thrown = f(g) * (biomass * mean * (selected.row(g) - kept.row(g)).transpose().array()).sum();
      density += dnorm(log_release(i), log(thrown), value(release(i, 2)), true);
    }
    for (int i = 0; i < sample.rows(); i++) {
      if (sample(i, 0) != t) continue;
      Type sum = 0, squares = 0, classes = 0, spread = value(sample(i, 2));
      for (int a = 0; a < ages; a++) {
        if (asDouble(shares(i, a)) == 0) continue;
        Type expected = 0;
        for (int c = a; c < cells; c += ages) expected += numbers(c) * mean(c) * kept(sample(i, 1), c);
        Type residual = log(shares(i, a) / expected);
        sum += residual;
        squares += residual * residual;
        classes += 1;
      }
      density -= (classes - 1) * log(spread) + (squares - sum * sum / classes) / (2 * spread * spread);
    }

    Type spawners = (numbers * fecundity).sum();
    Type recruits = 4 * h * r0 * spawners / (b0 * (1 - h) + spawners * (5 * h - 1));
    vector<Type> survivors = numbers * surviving;
    for (int c = 0; c < cells; c++) {
      int a = c % ages;
      numbers(c) = a == 0 ? recruits * exp(sd * noise(t) - sd * sd / 2) / Type(groups) : survivors(c - 1);
      if (a == ages - 1) numbers(c) += survivors(c);
    }
  }
  return -density;
}
