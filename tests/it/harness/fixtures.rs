//! Users, organizations, members and tokens, created through the API.

use serde_json::{Value, json};

use super::{App, Client, ORGANIZATIONS, USERS, path_of, string};

pub const PASSWORD: &str = "plum tractor whistles 47";

pub struct User {
    pub id: String,
    pub email: String,
    /// A client with the user's unrestricted `write` token.
    pub api: Client,
}

pub struct Token {
    pub id: String,
    pub secret: String,
    pub api: Client,
}

pub struct Organization {
    pub id: String,
    pub slug: String,
}

/// The organization Acme, with one user in each built-in role.
pub struct Team {
    pub org: Organization,
    pub owner: User,
    pub admin: User,
    pub member: User,
}

impl App {
    /// Creates the user `handle@example.com` without a password, because hashing is slow.
    pub fn user(&self, handle: &str) -> User {
        self.user_from(json!({ "email": format!("{handle}@example.com") }))
    }

    pub fn user_with_password(&self, handle: &str) -> User {
        self.user_from(json!({ "email": format!("{handle}@example.com"), "password": PASSWORD }))
    }

    pub fn user_from(&self, fields: Value) -> User {
        let created = self.root.api.post(USERS, fields).expect(201).json();
        let (id, email) = (string(&created["id"]), string(&created["email"]));
        let user = User { id, email, api: self.anonymous() };
        User { api: self.token(&user, json!({ "scope": "write" })).api, ..user }
    }

    /// Updates a user as the instance administrator.
    #[track_caller]
    pub fn change_user(&self, user: &User, changes: Value) {
        self.root.api.patch(&user.path(""), changes).expect(200);
    }

    /// Signs in with [`PASSWORD`] and returns the signed-in client.
    #[track_caller]
    pub fn sign_in(&self, user: &User) -> Client {
        let browser = self.anonymous();
        browser.sign_in(&user.email, PASSWORD).expect(303);
        browser
    }

    /// Signs in with a sign-in link, which is faster than a password.
    #[track_caller]
    pub fn link_session(&self, user: &User) -> Client {
        let link = self.root.api.post(&user.path("/sign-in-links"), json!({})).expect(201).json();
        let browser = self.anonymous();
        browser.form(&path_of(&string(&link["url"])), &[]).expect(303);
        browser
    }

    /// Sets the user's password to [`PASSWORD`], which revokes other sessions, then signs in.
    #[track_caller]
    pub fn session(&self, user: &User) -> Client {
        self.change_user(user, json!({ "password": PASSWORD }));
        self.sign_in(user)
    }

    #[track_caller]
    pub fn token(&self, user: &User, mut fields: Value) -> Token {
        fields["name"] = json!("Tests");
        let created = self.root.api.post(&user.path("/tokens"), fields).expect(201).json();
        let secret = string(&created["token"]);
        Token { id: string(&created["id"]), api: self.server.bearer(&secret), secret }
    }

    /// Creates a `write` token that is restricted to `org` and capped at `role`.
    #[track_caller]
    pub fn bound_token(&self, user: &User, org: &Organization, role: &str) -> Token {
        self.token(user, json!({ "scope": "write", "bindings": [org.binding(role)] }))
    }

    /// Adds a member as the instance administrator, who is exempt from the limit on adding members.
    #[track_caller]
    pub fn join(&self, org: &Organization, user: &User, role: &str) {
        let member = json!({ "user_id": user.id, "role": role });
        self.root.api.post(&org.api("/members"), member).expect(201);
    }

    /// Changes a subscription as the instance administrator.
    #[track_caller]
    pub fn subscribe(&self, org: &Organization, fields: Value) {
        self.root.api.put(&org.api("/subscription"), fields.to_string().as_bytes()).expect(200);
    }

    /// Renames an organization as the instance administrator, which writes one event.
    #[track_caller]
    pub fn rename(&self, org: &Organization, name: &str) {
        self.root.api.patch(&org.api(""), json!({ "name": name })).expect(200);
    }

    /// Creates a user who is a member of `org`.
    pub fn member(&self, org: &Organization, handle: &str, role: &str) -> User {
        let user = self.user(handle);
        self.join(org, &user, role);
        user
    }

    pub fn team(&self) -> Team {
        let owner = self.user("owner");
        let org = owner.create_organization("Acme");
        let admin = self.member(&org, "admin", "admin");
        let member = self.member(&org, "member", "member");
        Team { org, owner, admin, member }
    }
}

impl User {
    /// A path under this user in the admin API.
    pub fn path(&self, rest: &str) -> String {
        format!("{USERS}/{}{rest}", self.id)
    }

    #[track_caller]
    pub fn create_organization(&self, name: &str) -> Organization {
        let created = self.api.post(ORGANIZATIONS, json!({ "name": name })).expect(201).json();
        Organization { id: string(&created["id"]), slug: string(&created["slug"]) }
    }
}

impl Organization {
    /// A path under this organization in the API.
    pub fn api(&self, rest: &str) -> String {
        format!("{ORGANIZATIONS}/{}{rest}", self.id)
    }

    /// A path under this organization in the dashboard.
    pub fn page(&self, rest: &str) -> String {
        format!("/orgs/{}{rest}", self.slug)
    }

    /// A membership's path in the API.
    pub fn member(&self, user: &User) -> String {
        self.api(&format!("/members/{}", user.id))
    }

    pub fn binding(&self, role: &str) -> Value {
        json!({ "organization_id": self.id, "role": role })
    }
}
