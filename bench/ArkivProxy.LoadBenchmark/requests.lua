-- For wrk: posts each line of a file in turn, from 250 client addresses, and reports on one line.
local prepared, position = {}, 0

function init(arguments)
  for line in io.lines(arguments[1]) do
    local client = "198.51.100." .. (#prepared % 250 + 1)
    table.insert(prepared, wrk.format("POST", "/", { ["Content-Type"] = "application/json", ["X-Forwarded-For"] = client }, line))
  end
end

function request()
  position = position < #prepared and position + 1 or 1
  return prepared[position]
end

function done(totals, latency)
  local failed = 0
  for _, count in pairs(totals.errors) do failed = failed + count end
  print(table.concat({ "report", totals.requests, totals.duration, failed, latency:percentile(50), latency:percentile(99) }, " "))
end
