//! Generates changes to the product's roles, API keys and suspensions.

use super::operations::{MANAGE_KEYS, Operation};
use super::permissions::Permissions;
use super::product_roles::ProductRoles;
use super::random::Random;
use super::role_generator::{StepContext, role_permissions};
use super::state::{DEFINED_ROLES, KeyNumber, Role, UserNumber};

/// The keys before this one are left to custom roles.
const FIRST_PRODUCT_ROLE: usize = 2;

impl StepContext<'_> {
    /// Keeps part of the current document, and is sometimes invalid.
    pub fn set_product_roles(&self, random: &mut Random) -> Operation {
        let declared = if random.chance(65) {
            Permissions::PRODUCT
        } else {
            subset(random, Permissions::PRODUCT, 50)
        };
        let undeclared = Permissions::PRODUCT - declared;
        let allowed = if random.chance(90) {
            Permissions::ALL - Permissions::OWNERS_ONLY - undeclared
        } else {
            Permissions::ALL
        };

        let mut roles = self.model.product.roles;
        for role in &mut roles[FIRST_PRODUCT_ROLE..] {
            if random.chance(50) {
                *role = random.chance(65).then(|| role_permissions(random));
            }
            *role = role.map(|listed| listed & allowed);
        }
        let member = subset(random, Permissions::PRODUCT & allowed, 20);
        let admin = subset(random, Permissions::PRODUCT & allowed, 40);

        let defined = Role::Defined(random.below(DEFINED_ROLES.len()));
        let replacement = random.weighted(&[
            (None, 2),
            (Some(Role::Member), 2),
            (Some(Role::Admin), 2),
            (Some(Role::Owner), 1),
            (Some(defined), 4),
        ]);
        Operation::SetProductRoles {
            document: ProductRoles { declared, roles, member, admin },
            replacement,
        }
    }

    pub fn create_key(&self, random: &mut Random) -> Operation {
        let mut listed = self.listed(random);
        if random.chance(50) {
            listed = listed | (subset(random, Permissions::ADMIN, 70) & self.permissions);
        }
        if random.chance(80) {
            listed = listed - Permissions::one(MANAGE_KEYS);
        }
        Operation::CreateKey { key: self.number, listed }
    }

    /// Sometimes names another organization's key, which must not be found through this one.
    pub fn revoke_key(&self, random: &mut Random) -> Operation {
        let all = self.model.organizations.values().flat_map(|org| org.api_keys.keys());
        let keys: Vec<KeyNumber> = all.copied().chain([self.number]).collect();
        Operation::RevokeKey { key: random.pick(&keys) }
    }

    /// Keeps at most two members suspended, so that enough are left to act.
    pub fn suspend_member(&self, random: &mut Random) -> Operation {
        let members = self.organization.members.iter().map(|member| member.user);
        let suspended: Vec<UserNumber> =
            members.filter(|&user| self.organization.has_suspended(user)).collect();
        if suspended.len() > random.below(2) {
            Operation::SuspendMember { user: random.pick(&suspended), suspended: false }
        } else {
            Operation::SuspendMember { user: self.user, suspended: true }
        }
    }
}

fn subset(random: &mut Random, of: Permissions, percent: usize) -> Permissions {
    of.names().into_iter().filter(|_| random.chance(percent)).map(Permissions::one).collect()
}
