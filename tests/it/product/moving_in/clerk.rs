//! Clerk's CSV export. The samples follow the documented format.

use super::{
    BCRYPT, OLD_PASSWORD, assert_line, assert_refused, assert_signs_in, import, state, stored_hash,
    user, write,
};
use crate::harness::App;

const HEADER: &str = "id,first_name,last_name,username,primary_email_address,primary_phone_number,\
    verified_email_addresses,unverified_email_addresses,verified_phone_numbers,\
    unverified_phone_numbers,totp_secret,password_digest,password_hasher";
const PBKDF2: &str =
    "pbkdf2_sha256$1000$c2l4dGVlbiBieXRlIGtleQ==$wxFwe/1Vkxy3ylvF4E8k+gy5G+K0x1HcgYMtXEOslXc=";

#[test]
fn users_are_imported_and_the_rest_is_reported() {
    let app = App::start();
    let rows = [
        HEADER.to_owned(),
        format!(
            r#"user_1,"Ada ""A""","King, Lady",ada,ada@example.com,,old@example.com|ada@example.com,,,,JBSWY3DP,{BCRYPT},bcrypt"#
        ),
        r#"user_2,"Unclosed,,,quote@example.com,,,,,,,,"#.to_owned(),
        format!(
            "user_3,,,,bob@example.com,+15555550100,,bob@example.com,,,,{PBKDF2},pbkdf2_sha256"
        ),
        format!("user_4,,,,cyd@example.com,,cyd@example.com,,,,,{BCRYPT},bcrypt_peppered"),
        "user_5,,,,,+15555550101,,,,,,,".to_owned(),
        "user_6,short".to_owned(),
    ];
    let report = import(&app, "clerk", &[&write(&app, "users.csv", rows.join("\r\n"))]);

    assert_line(&report, &["warning: line 2", "second factor"]);
    assert_line(&report, &["warning: line 2", "other email addresses"]);
    assert_line(&report, &["skipped: line 3", "quoted"]);
    assert_line(&report, &["warning: line 5", "bcrypt_peppered"]);
    assert_line(&report, &["skipped: line 6", "no email address"]);
    assert_line(&report, &["skipped: line 7", "2 columns"]);
    assert_line(&report, &["note:", "primary_phone_number (1)"]);
    assert_line(&report, &["note:", "banned"]);
    assert!(!report.contains("JBSWY3DP"), "{report}");
    assert_eq!(user(&app, "user_1")["name"], r#"Ada "A" King, Lady"#);
    assert_eq!([state(&app, "user_1"), state(&app, "user_3")], [(true, false), (false, false)]);
    assert_signs_in(&app, "ada", OLD_PASSWORD);
    assert_signs_in(&app, "bob", OLD_PASSWORD);
    assert_eq!(stored_hash(&app, "cyd"), "");
}

#[test]
fn the_header_decides_the_delimiter_and_whether_the_file_is_accepted() {
    let app = App::start();
    let other = write(&app, "other.csv", "name,email\nAda,ada@example.com\n");
    assert_refused(&app, "clerk", &[&other], "not a Clerk user export");

    let saved = "\u{feff}sep=;\nid;primary_email_address;banned\nuser_1;ada@example.com;TRUE\n;;\n";
    import(&app, "clerk", &[&write(&app, "saved.csv", saved), "--strict"]);
    assert_eq!(state(&app, "user_1"), (false, true));

    let mixed_line_ends = "id,primary_email_address\ruser_2,bo@example.com\r\n\nuser_3,none\r";
    let report = import(&app, "clerk", &[&write(&app, "mac.csv", mixed_line_ends)]);
    assert_line(&report, &["skipped: line 4"]);
    assert_eq!(state(&app, "user_2"), (false, false));
}
