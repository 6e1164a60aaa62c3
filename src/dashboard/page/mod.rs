//! Request handling shared by all pages: responses, forms, tables, cookies and the page shell.

pub mod confirmation;
pub mod cookies;
pub mod display;
mod drafts;
pub mod errors;
pub mod form;
pub mod navigation;
pub mod permission_choices;
pub mod picker;
pub mod preferences;
pub mod request;
pub mod response;
pub mod selection;
pub mod shell;
mod submissions;
pub mod table;
