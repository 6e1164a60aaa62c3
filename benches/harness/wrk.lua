-- Arguments: the method, the path, the body, "strict" or "fast", the text that every response must
-- contain (or an empty string), and any values for <item>.
-- wrk.py reads the last line printed.

local threads = {}

function setup(thread)
  threads[#threads + 1] = thread
  thread:set("thread_number", #threads)
end

function init(args)
  local method, path, body, mode, expected = unpack(args, 1, 5)
  local items = { unpack(args, 6) }
  wrk.method = method
  if body ~= "" then wrk.body = body end

  -- Defining `request` or `response` slows wrk down, so define each only when needed.
  if #items > 0 or body:find("<serial>") then
    local sent = 0
    request = function()
      sent = sent + 1
      -- The threads start at different items, so that they rarely send the same one at once.
      local item = items[(sent + thread_number * math.floor(#items / 2)) % math.max(#items, 1) + 1]
      local values = { serial = thread_number .. "-" .. sent, item = item }
      return wrk.format(nil, (path:gsub("<(%a+)>", values)), nil, (body:gsub("<(%a+)>", values)))
    end
  end

  incorrect = 0
  if mode == "strict" or expected ~= "" then
    -- wrk only counts statuses of 400 and above as errors.
    response = function(status, _, content)
      if status < 400 and (status >= 300 or not content:find(expected, 1, true)) then
        incorrect = incorrect + 1
      end
    end
  end
end

function done(summary, latency)
  local errors = summary.errors
  local failed = errors.status
  for _, thread in ipairs(threads) do failed = failed + thread:get("incorrect") end
  local socket_errors = errors.connect + errors.read + errors.write + errors.timeout
  print(string.format(
    "%d %d %d %d %d",
    summary.requests, summary.duration, latency:percentile(99), failed, socket_errors))
end
