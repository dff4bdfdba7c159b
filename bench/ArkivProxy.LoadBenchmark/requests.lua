-- For wrk: posts each line of a file in turn, from 250 client addresses, and reports on one line.
-- Arguments: the file, then any headers as "Name: value".
local prepared, position = {}, 0

function init(arguments)
  local headers = { ["Content-Type"] = "application/json" }
  for i = 2, #arguments do
    local name, value = arguments[i]:match("^(.-): (.*)$")
    headers[name] = value
  end
  for line in io.lines(arguments[1]) do
    headers["X-Forwarded-For"] = "198.51.100." .. (#prepared % 250 + 1)
    table.insert(prepared, wrk.format("POST", wrk.path, headers, line))
  end
end

function request()
  position = position % #prepared + 1
  return prepared[position]
end

function done(totals, latency)
  local failed = 0
  for _, count in pairs(totals.errors) do failed = failed + count end
  local figures = { totals.requests, totals.duration, failed, totals.bytes, latency:percentile(50), latency:percentile(99) }
  print("report " .. table.concat(figures, " "))
end
