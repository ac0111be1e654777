pub fn t(name: &'static str, default: f64) -> f64 {
    thread_local! { static C: std::cell::RefCell<Vec<(&'static str, Option<f64>)>> = const { std::cell::RefCell::new(Vec::new()) }; }
    C.with_borrow_mut(|c| {
        if let Some(e) = c.iter().find(|e| e.0 == name) {
            return e.1.unwrap_or(default);
        }
        let v = std::env::var(name).ok().and_then(|v| v.parse().ok());
        c.push((name, v));
        v.unwrap_or(default)
    })
}
pub fn trace(s: &str) {
    if t("TRACE", 0.0) > 0.0 {
        eprint!("{s}");
    }
}
