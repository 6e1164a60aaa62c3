-- Arguments: the method, the body, and "strict" or "fast". wrk.py reads the last line printed.

local threads = {}

function setup(thread)
  threads[#threads + 1] = thread
  thread:set("thread_number", #threads)
end

function init(args)
  local method, body, mode = args[1], args[2], args[3]
  wrk.method = method
  if body ~= "" then wrk.body = body end

  -- Defining `request` or `response` slows wrk down, so define each only when needed.
  local before, after = body:match("^(.*)<serial>(.*)$")
  if before then
    local sent = 0
    request = function()
      sent = sent + 1
      return wrk.format(nil, nil, nil, before .. thread_number .. "-" .. sent .. after)
    end
  end

  redirects = 0
  if mode == "strict" then
    -- wrk only counts statuses of 400 and above as errors.
    response = function(status)
      if status >= 300 and status < 400 then redirects = redirects + 1 end
    end
  end
end

function done(summary, latency)
  local errors = summary.errors
  local non_2xx = errors.status
  for _, thread in ipairs(threads) do non_2xx = non_2xx + thread:get("redirects") end
  local socket_errors = errors.connect + errors.read + errors.write + errors.timeout
  print(string.format(
    "%d %d %d %d %d",
    summary.requests, summary.duration, latency:percentile(99), non_2xx, socket_errors))
end
