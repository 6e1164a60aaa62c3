//! The attribute definitions, which drive validation, filters, patches and discovery.

use super::schema::Type::{Boolean, DateTime, Reference};
use super::schema::{Attribute, complex, text, typed};

/// Attributes common to all resources. Schemas don't list them.
pub static COMMON: &[Attribute] = &[
    text("schemas", "The schemas in use.").list().read_only(),
    text("id", "The resource's ID on this server.").case_exact().read_only(),
    text("externalId", "The resource's ID in the identity provider.").case_exact(),
    complex("meta", "Resource metadata.", META).read_only(),
];

const META: &[Attribute] = &[
    text("resourceType", "User or Group.").case_exact(),
    typed(DateTime, "created", "When the resource was created."),
    typed(DateTime, "lastModified", "When the resource was last modified."),
    typed(Reference("uri"), "location", "The resource's URL."),
    text("version", "The resource's ETag.").case_exact(),
];

pub static USER: Attribute = complex(
    "urn:ietf:params:scim:schemas:core:2.0:User",
    "A user in the organization.",
    &[
        text("userName", "The user's unique name in the identity provider.").required().unique(),
        complex("name", "The user's full name and its components.", NAME),
        text("displayName", "The user's display name."),
        text("nickName", "An informal name."),
        typed(Reference("external"), "profileUrl", "The URL of the user's profile page."),
        text("title", "Job title."),
        text("userType", "Employment type."),
        text("preferredLanguage", "Preferred languages."),
        text("locale", "The locale for formatting dates and numbers."),
        text("timezone", "IANA time zone."),
        typed(Boolean, "active", "Whether the user has access."),
        complex("emails", "Email addresses.", EMAIL).list(),
        complex("phoneNumbers", "Phone numbers.", PHONE).list(),
        complex("ims", "Instant messaging addresses.", LABELED_VALUE).list(),
        complex("photos", "Photos of the user.", PHOTO).list(),
        complex("addresses", "Postal addresses.", ADDRESS).list(),
        complex("entitlements", "Entitlements at the identity provider.", LABELED_VALUE).list(),
        complex("roles", "Roles at the identity provider.", LABELED_VALUE).list(),
    ],
);

const NAME: &[Attribute] = &[
    text("formatted", "The full name."),
    text("familyName", "Last name."),
    text("givenName", "First name."),
    text("middleName", "Middle names."),
    text("honorificPrefix", "Name prefix, such as Dr."),
    text("honorificSuffix", "Name suffix, such as Jr."),
];

const VALUE: Attribute = text("value", "The entry's value.");
const DISPLAY: Attribute = text("display", "The entry's display name.");
const TYPE: Attribute = text("type", "A label for the entry's purpose.");
const LOCATION_TYPE: Attribute = TYPE.with_canonical_values(&["work", "home", "other"]);
const PRIMARY: Attribute = typed(Boolean, "primary", "Whether this is the primary entry.");

const LABELED_VALUE: &[Attribute] = &[VALUE, DISPLAY, TYPE, PRIMARY];
const EMAIL: &[Attribute] = &[VALUE, DISPLAY, LOCATION_TYPE, PRIMARY];
const PHONE: &[Attribute] = &[
    VALUE,
    DISPLAY,
    TYPE.with_canonical_values(&["work", "home", "mobile", "fax", "pager", "other"]),
    PRIMARY,
];
const PHOTO: &[Attribute] = &[
    typed(Reference("external"), "value", "The photo's URL."),
    DISPLAY,
    TYPE.with_canonical_values(&["photo", "thumbnail"]),
    PRIMARY,
];
const ADDRESS: &[Attribute] = &[
    text("formatted", "The full postal address."),
    text("streetAddress", "Street and number."),
    text("locality", "City."),
    text("region", "State or province."),
    text("postalCode", "Postal code."),
    text("country", "Country code."),
    LOCATION_TYPE,
    PRIMARY,
];

pub static ENTERPRISE: Attribute = complex(
    "urn:ietf:params:scim:schemas:extension:enterprise:2.0:User",
    "The user's employment details.",
    &[
        text("employeeNumber", "Employee number."),
        text("costCenter", "Cost center."),
        text("organization", "Employer."),
        text("division", "Division."),
        text("department", "Department."),
        complex("manager", "The user's manager.", MANAGER),
    ],
);

// Stored as sent and never resolved, because the manager may be provisioned later or never.
const MANAGER: &[Attribute] = &[
    text("value", "The manager's ID.").case_exact(),
    typed(Reference("User"), "$ref", "The manager's URL."),
    text("displayName", "The manager's name."),
];

pub static GROUP: Attribute = complex(
    "urn:ietf:params:scim:schemas:core:2.0:Group",
    "A group of users.",
    &[
        text("displayName", "The group's name.").required(),
        complex("members", "The group's members.", MEMBER).list(),
    ],
);

const MEMBER: &[Attribute] = &[
    text("value", "The user's ID.").case_exact().immutable(),
    typed(Reference("User"), "$ref", "The user's URL.").immutable(),
    text("type", "Always User. Nested groups aren't supported.")
        .with_canonical_values(&["User"])
        .immutable(),
    text("display", "Accepted but not stored.").read_only(),
];
