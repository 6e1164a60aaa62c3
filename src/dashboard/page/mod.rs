//! Request handling shared by all pages: responses, forms, tables, cookies and the page shell.

pub mod cookies;
pub mod display;
pub mod errors;
pub mod form;
pub mod request;
pub mod response;
pub mod shell;
pub mod table;
