//! Calls that DuckDB takes in a form of its own, as plain calls.

use datafusion::sql::sqlparser::ast::{
    Expr, Function, FunctionArg, FunctionArgExpr, FunctionArguments, Ident, ObjectName,
};

use super::tree::{arguments_of, name_of, text};

fn rename(call: &mut Function, name: &str) {
    call.name = ObjectName::from(vec![Ident::new(name)]);
}

/// For a call of a function that the session lacks.
pub(super) fn respell(call: &mut Function) {
    let name = name_of(call);
    let FunctionArguments::List(list) = &mut call.args else {
        return;
    };
    let plain = |expr| FunctionArg::Unnamed(FunctionArgExpr::Expr(expr));
    match (name.as_str(), &list.args[..], &call.within_group[..]) {
        ("mode" | "percentile_disc" | "quantile_disc", _, [key])
            if key.options.asc != Some(false) =>
        {
            list.args.insert(0, plain(key.expr.clone()));
            call.within_group.clear();
        }
        (
            "list_aggregate" | "list_aggr",
            [
                _,
                FunctionArg::Unnamed(FunctionArgExpr::Expr(Expr::Value(summary))),
            ],
            _,
        ) if let Some(summary) = summary.clone().into_string() => {
            list.args.pop();
            rename(call, &format!("list_{summary}"));
        }
        ("struct_pack", fields, _) => {
            let pair = |field: &FunctionArg| match field {
                FunctionArg::Named { name, arg, .. } => {
                    vec![plain(text(&name.value)), FunctionArg::Unnamed(arg.clone())]
                }
                FunctionArg::Unnamed(FunctionArgExpr::Expr(Expr::Identifier(name))) => {
                    vec![plain(text(&name.value)), field.clone()]
                }
                other => vec![other.clone()],
            };
            list.args = fields.iter().flat_map(pair).collect();
            rename(call, "named_struct");
        }
        _ => {}
    }
}

/// A call with a list of quantiles or of formats, as a call for each, and the function that combines those.
pub(super) fn for_each_in_list(call: &mut Function) -> Option<(&'static str, Vec<Function>)> {
    let name = name_of(call);
    let combiner = match name.as_str() {
        "quantile_cont" | "quantile_disc" | "percentile_cont" | "percentile_disc" => "make_array",
        "strptime" | "try_strptime" => "coalesce",
        _ => return None,
    };
    let Expr::Array(list) = arguments_of(call).pop()? else {
        return None;
    };
    let items = list.elem.clone();
    let with_item = |(position, item): (usize, &Expr)| {
        let mut own = call.clone();
        *arguments_of(&mut own).pop()? = item.clone();
        // Only where the last format does not fit either is the text wrong.
        if name == "strptime" && position + 1 < items.len() {
            rename(&mut own, "try_strptime");
        }
        Some(own)
    };
    Some((
        combiner,
        items
            .iter()
            .enumerate()
            .map(with_item)
            .collect::<Option<_>>()?,
    ))
}
