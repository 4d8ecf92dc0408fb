//! Declares a table once, and derives its row type, schema, documentation and builder from that.

use std::sync::Arc;

use arrow_array::{
    ArrayRef,
    builder::{ArrayBuilder, BooleanBuilder, Float64Builder, Int32Builder, Int64Builder, StringBuilder},
    types::TimestampMicrosecondType,
};
use arrow_schema::{DataType, Field, TimeUnit};
use ttlscope_event::Timestamp;

/// A column of a table.
#[derive(Clone, Debug)]
pub struct Column {
    /// Its name, type and whether it can be null.
    pub field: Field,
    /// What it means, with its unit.
    pub meaning: String,
}

/// A table of the dataset, as the builder of its columns.
pub trait Table: Default {
    /// The name of its folder.
    const NAME: &'static str;
    /// One row.
    type Row<'a>;

    /// Its columns, in order.
    fn columns() -> Vec<Column>;
    /// Adds a row.
    fn push(&mut self, row: &Self::Row<'_>);
    /// Takes the rows added so far.
    fn take(&mut self) -> Vec<ArrayRef>;
}

/// Lists a table's columns.
pub type Columns = fn() -> Vec<Column>;

/// A Rust type that a column can hold.
pub trait Cell: Copy {
    type Builder: Default;
    const NULLABLE: bool = false;

    fn data_type() -> DataType;
    fn append(value: Option<Self>, builder: &mut Self::Builder);
    fn finish(builder: &mut Self::Builder) -> ArrayRef;
}

macro_rules! cell {
    ($type:ty, $builder:ty, $data_type:expr, |$value:ident| $stored:expr) => {
        impl Cell for $type {
            type Builder = $builder;

            fn data_type() -> DataType {
                $data_type
            }

            #[inline]
            fn append($value: Option<Self>, builder: &mut Self::Builder) {
                builder.append_option($stored);
            }

            fn finish(builder: &mut Self::Builder) -> ArrayRef {
                ArrayBuilder::finish(builder)
            }
        }
    };
}

cell!(&str, StringBuilder, DataType::Utf8, |value| value);
cell!(bool, BooleanBuilder, DataType::Boolean, |value| value);
cell!(i32, Int32Builder, DataType::Int32, |value| value);
cell!(i64, Int64Builder, DataType::Int64, |value| value);
// Counts are written signed, which is all that Spark reads.
cell!(u64, Int64Builder, DataType::Int64, |value| value.map(u64::cast_signed));
// Unknown is null, never NaN.
cell!(f64, Float64Builder, DataType::Float64, |value| value.filter(|number| number.is_finite()));

impl Cell for Timestamp {
    type Builder = Int64Builder;

    fn data_type() -> DataType {
        DataType::Timestamp(TimeUnit::Microsecond, Some("UTC".into()))
    }

    #[inline]
    fn append(value: Option<Self>, builder: &mut Self::Builder) {
        builder.append_option(value.map(Self::micros));
    }

    fn finish(builder: &mut Self::Builder) -> ArrayRef {
        Arc::new(builder.finish().reinterpret_cast::<TimestampMicrosecondType>().with_timezone("UTC"))
    }
}

impl<T: Cell> Cell for Option<T> {
    type Builder = T::Builder;
    const NULLABLE: bool = true;

    fn data_type() -> DataType {
        T::data_type()
    }

    #[inline]
    fn append(value: Option<Self>, builder: &mut Self::Builder) {
        T::append(value.flatten(), builder);
    }

    fn finish(builder: &mut Self::Builder) -> ArrayRef {
        T::finish(builder)
    }
}

/// `table! { /// docs "name" Builder, Row<'a> { /// meaning column: Type, ... } }`
macro_rules! table {
    (
        $(#[$doc:meta])*
        $name:literal $table:ident, $row:ident<$life:lifetime> { $($(#[doc = $meaning:literal])+ $column:ident: $type:ty,)+ }
    ) => {
        $(#[$doc])*
        #[derive(Clone, Debug, Default)]
        pub struct $row<$life> {
            $($(#[doc = $meaning])+ pub $column: $type,)+
        }

        const _: () = {
            use $crate::columns::Cell;

            #[derive(Default)]
            pub struct Builders<$life> {
                $($column: <$type as Cell>::Builder,)+
            }

            impl<$life> Builders<$life> {
                fn columns() -> Vec<$crate::Column> {
                    vec![$($crate::Column {
                        field: arrow_schema::Field::new(stringify!($column), <$type>::data_type(), <$type>::NULLABLE),
                        meaning: concat!($($meaning),+).trim().into(),
                    }),+]
                }

                fn take(&mut self) -> Vec<arrow_array::ArrayRef> {
                    vec![$(<$type>::finish(&mut self.$column)),+]
                }
            }

            impl $crate::columns::HasBuilders for $row<'static> {
                type Builders = Builders<'static>;
            }

            impl $crate::Table for $table {
                const NAME: &'static str = $name;
                type Row<$life> = $row<$life>;

                fn columns() -> Vec<$crate::Column> {
                    Builders::columns()
                }

                #[inline]
                fn push(&mut self, row: &Self::Row<'_>) {
                    $(Cell::append(Some(row.$column), &mut self.0.$column);)+
                }

                fn take(&mut self) -> Vec<arrow_array::ArrayRef> {
                    self.0.take()
                }
            }
        };

        #[doc = concat!("The `", $name, "` table.")]
        #[derive(Default)]
        pub struct $table(<$row<'static> as $crate::columns::HasBuilders>::Builders);
    };
}

/// Names the builders that `table!` declares out of sight.
pub trait HasBuilders {
    type Builders;
}

pub(crate) use table;
