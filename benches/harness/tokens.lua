-- Sends OAuth tokens. Arguments: the method, the body, "rotate" or "reuse", the number of threads,
-- and one token for each connection. The token replaces <item> in the body and the headers.
-- wrk.py reads the last line printed.

local threads = {}

function setup(thread)
  threads[#threads + 1] = thread
  thread:set("thread_number", #threads)
end

function init(args)
  local method, body, rotates, thread_count = args[1], args[2], args[3] == "rotate", args[4]
  local tokens = { unpack(args, 5) }

  local function format(token)
    local values, headers = { item = token }, {}
    for name, value in pairs(wrk.headers) do headers[name] = value:gsub("<(item)>", values) end
    return wrk.format(method, nil, headers, body ~= "" and body:gsub("<(item)>", values) or nil)
  end

  -- Lua state belongs to a thread, not a connection, so each thread queues the requests for its
  -- share of the tokens. A rotating token leaves the queue until its replacement arrives, so a
  -- token family never has two requests in flight.
  local queue = {}
  for index = thread_number, #tokens, tonumber(thread_count) do
    queue[#queue + 1] = format(tokens[index])
  end

  -- Before the run, wrk calls the first thread's `request` to validate it, and sends nothing.
  local validating = thread_number == 1
  failures = 0

  request = function()
    if validating then
      validating = false
      return queue[1]
    end
    -- The queue is only empty after a failure. The server rejects the empty token.
    local message = table.remove(queue, 1) or format("")
    if not rotates then queue[#queue + 1] = message end
    return message
  end

  local function fail(status, content)
    failures = failures + 1
    if failures == 1 then print(status .. " " .. content:sub(1, 300)) end
  end

  response = function(status, _, content)
    if status ~= 200 then return fail(status, content) end
    if not rotates then return end
    local token = content:match('"refresh_token":%s*"([^"]+)"')
    if not token or not content:find('"id_token"', 1, true) then return fail(status, content) end
    queue[#queue + 1] = format(token)
  end
end

function done(summary, latency)
  local errors, failed = summary.errors, 0
  for _, thread in ipairs(threads) do failed = failed + thread:get("failures") end
  local socket_errors = errors.connect + errors.read + errors.write + errors.timeout
  print(string.format(
    "%d %d %d %d %d",
    summary.requests, summary.duration, latency:percentile(99), failed, socket_errors))
end
