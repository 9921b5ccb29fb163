% Serves with_octave.py. bridge.py describes the lines that pass between them.
1;

function numbers = receive()
  numbers = sscanf(input("", "s"), "%f");
end

function send(word, text)
  printf("\n@%s %s\n", word, text);
  fflush(stdout);
end

function values = ask(word, t, y)
  send(word, sprintf("%.17g ", t, y));
  values = receive();
end

function [value, terminal, direction] = event(t, y, terminal, direction)
  value = ask("event", t, y);
end

method = argv(){1};
while true
  try
    line = receive();
  catch
    break;  % the pipe was closed
  end
  [has_event, terminal, direction, n, rtol] = num2cell(line(1:5)){:};
  [atol, y0, times] = deal(line(5 + (1:n)), line(5 + n + (1:n)), line(6 + 2 * n:end));
  options = odeset("RelTol", rtol, "AbsTol", atol, "Refine", 1);
  if has_event
    options = odeset(options, "Events", @(t, y) event(t, y, terminal, direction));
  end
  % Octave takes a terminal event for an unexpected end too.
  warning(merge(has_event, "off", "error"), "integrate_adaptive:unexpected_termination");
  try
    [t, y] = feval(method, @(t, y) ask("f", t, y), times, y0, options);
    send("done", sprintf("%.17g ", [t, y]'));
  catch problem
    send("failed", strrep(problem.message, "\n", " "));
  end
end
