// Keeps a user's tokens fresh, and switches them between organizations.

import * as oidc from "openid-client";
import { config } from "./config.ts";
import { fetchUser, provider, type User } from "./provider.ts";

const EXPIRY_MARGIN_SECONDS = 30;

/** An access token, and the user and organization that it was issued for. */
export interface Access {
  token: string;
  user: User;
  refreshAt: number;
}

async function readAccess(response: oidc.TokenEndpointResponse, sub: string): Promise<Access> {
  const lifetime = (response.expires_in ?? 0) - EXPIRY_MARGIN_SECONDS;
  const refreshAfter = response.refresh_token ? config.refreshAfterSeconds : Infinity;
  return {
    token: response.access_token,
    refreshAt: Date.now() + Math.min(lifetime, refreshAfter) * 1000,
    user: await fetchUser(response.access_token, sub),
  };
}

export class Tokens {
  private queue: Promise<unknown> = Promise.resolve();
  private refreshing?: Promise<Access | undefined>;

  private constructor(
    private access: Access,
    /** Missing when an administrator impersonates the user. */
    private refreshToken?: string,
  ) {}

  static async from(response: oidc.TokenEndpointResponse, sub: string): Promise<Tokens> {
    return new Tokens(await readAccess(response, sub), response.refresh_token);
  }

  /** Returns undefined if the user has lost access, for example by being removed from the organization. */
  async current(): Promise<Access | undefined> {
    if (Date.now() < this.access.refreshAt) return this.access;
    this.refreshing ??= this.enqueueRefresh().finally(() => (this.refreshing = undefined));
    return this.refreshing;
  }

  /** Returns undefined if orgdesk refuses. The tokens for the current organization then stay valid. */
  switchTo(organizationId: string): Promise<Access | undefined> {
    return this.enqueueRefresh({ organization_id: organizationId });
  }

  // Each refresh token works once, so refreshes must not overlap.
  private enqueueRefresh(parameters?: Record<string, string>): Promise<Access | undefined> {
    const result = this.queue.then(() => this.refresh(parameters));
    this.queue = result.catch(() => {});
    return result;
  }

  private async refresh(parameters?: Record<string, string>): Promise<Access | undefined> {
    if (!this.refreshToken) return undefined;
    try {
      const response = await oidc.refreshTokenGrant(provider, this.refreshToken, parameters);
      this.refreshToken = response.refresh_token ?? this.refreshToken;
      this.access = await readAccess(response, this.access.user.sub);
      return this.access;
    } catch (error) {
      if (error instanceof oidc.ResponseBodyError && error.error === "invalid_grant") return undefined;
      throw error;
    }
  }
}
