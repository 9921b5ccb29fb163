function [x, u] = wave_solver(cells, steps, t_end, p)
  x = linspace(0, 1, cells + 1)';
  h = 1 / cells;
  dt = t_end / steps;
  force = @(t, u) p.c^2 * [0; diff(u, 2); 0] / h^2 + mms_source(1, t, x);
  with_ends = @(t, u) [mms_boundary(1, 1, t, 0); u(2:end-1); mms_boundary(1, 2, t, 1)];
  old = mms_initial(1, x);
  rate = mms_initial_rate(1, x);
  u = with_ends(dt, old + dt * rate + dt^2 / 2 * (force(0, old) - p.b * rate));
  for n = 1:steps-1
    new = (2 * u - (1 - p.b * dt / 2) * old + dt^2 * force(n * dt, u)) / (1 + p.b * dt / 2);
    old = u;
    u = with_ends((n + 1) * dt, new);
  end
end
