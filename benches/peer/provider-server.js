// Serves Better Auth's OpenID provider on loopback, without a web framework.

import { createServer } from "node:http";
import { toNodeHandler } from "better-auth/node";
import { requireEnv } from "./auth.js";
import { createAuth } from "./provider.js";

const port = Number(requireEnv("PEER_PORT"));
createServer(toNodeHandler(createAuth())).listen(port, "127.0.0.1");
