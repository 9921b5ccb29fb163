function [x, u] = rod_solver(cells, steps, t_end, p)
  x = linspace(0, 1, cells + 1)';
  h = 1 / cells;
  dt = t_end / steps;
  second = spdiags(ones(cells + 1, 1) * [1, -2, 1], -1:1, cells + 1, cells + 1);
  second(end, end - 1) = 2;
  half = dt / 2 * (p.d / h^2 * second - p.k * speye(cells + 1));
  half(1, :) = 0;
  implicit = speye(cells + 1) - half;
  u = mms_initial(1, x);
  for n = 1:steps
    middle = (n - 0.5) * dt;
    known = u + half * u + dt * mms_source(1, middle, x);
    % The ghost node is the mirror image plus 2 h q, at both of the time levels.
    known(end) = known(end) + 2 * dt * p.d / h * mms_boundary(1, 2, middle, 1);
    known(1) = mms_boundary(1, 1, n * dt, 0);
    u = implicit \ known;
  end
end
